"""Ocean Optics spectrometers: one driver over the legacy command set and both binary protocols."""
