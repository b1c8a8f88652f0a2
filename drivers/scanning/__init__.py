"""Scanning spectrometers: any monochromator with any single-channel detector."""
