"""chanproc."""
