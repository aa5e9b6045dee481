"""Delay profiles and what follows from them: spreads, coherence bandwidth, the scattering function."""
