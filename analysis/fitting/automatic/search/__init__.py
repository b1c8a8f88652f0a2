"""The search for the features, the curves and the background of one spectrum."""
