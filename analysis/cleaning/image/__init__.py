"""From the image of a two-dimensional detector to a spectrum. Rows lie along the dispersion."""
