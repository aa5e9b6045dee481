"""MIMO analysis: correlation, eigenvalues, capacity and the analytical channel models."""
