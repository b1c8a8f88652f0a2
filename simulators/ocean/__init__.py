"""Ocean Optics spectrometers: the models, and the firmware of each protocol."""
