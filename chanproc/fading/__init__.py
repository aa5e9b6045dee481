"""Small-scale fading: amplitude distributions, the Rice factor, tests of fit and level crossings."""
