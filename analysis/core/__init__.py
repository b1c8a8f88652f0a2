"""What all analysis stands on: the spectrum, units, errors, noise estimates and the numba set-up."""
