"""Ocean Optics spectrometers that speak the legacy USB command set."""
