"""High-resolution path estimation. Start at `estimate.estimate_paths`; `synthesis.synthesise` is its inverse."""
