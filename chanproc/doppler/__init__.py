"""Time variation of a channel: autoregressive spectra, spreads, correlation and Doppler models."""
