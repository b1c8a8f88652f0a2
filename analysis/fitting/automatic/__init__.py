"""The automatic fit: `extend` learns a model of a sample's bands, and `measure` applies it to a spectrum."""
