"""From the tables of a campaign to statistics and channel models of its groups, and back to channels."""
