"""Clusters of propagation paths: finding, describing and tracking them, and their statistics."""
