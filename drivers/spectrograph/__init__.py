"""A spectrograph with a two-dimensional camera, behind a fixed grating or one of the monochromators."""
