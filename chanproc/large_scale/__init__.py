"""How the channel changes with distance and along a route (Wyne 2009, paper III)."""
