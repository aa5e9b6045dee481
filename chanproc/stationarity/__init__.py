"""Stretches of a recording over which the statistics of the channel hold still."""
