"""Reference models, which are learned from earlier spectra of a series and fitted to later ones."""
