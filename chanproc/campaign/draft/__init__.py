"""Drafts of campaign.yaml, from what the files tell. Whatever they do not tell is marked, and stops a run."""
