"""Antenna arrays: their response to a direction, and what they can tell apart."""
