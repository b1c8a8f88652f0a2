"""The methods that minimise chi-square, all on the same `Problem`."""
