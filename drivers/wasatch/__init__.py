"""Wasatch Photonics spectrometers with an FX2 or ARM controller."""
