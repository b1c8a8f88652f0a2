"""Wavelength calibration from the emission lines of a lamp."""
