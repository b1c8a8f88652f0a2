"""The stepwise search that chooses the curves and the background of one spectrum."""
