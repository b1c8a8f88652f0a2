"""True wavelengths and Raman shifts, from lamps and standards."""
