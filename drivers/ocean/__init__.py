"""Ocean Optics spectrometers: one driver over the legacy command set and the binary protocol."""
