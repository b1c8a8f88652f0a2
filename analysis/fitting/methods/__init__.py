"""The ways to the least chi-square, all on the same `Problem`."""
