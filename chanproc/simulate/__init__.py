"""Channels drawn from models, as plain arrays: clustered paths, routes, and fading in time."""
