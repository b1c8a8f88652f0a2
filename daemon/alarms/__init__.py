"""Judging when a person should be told: of a limit, an end point or a loss of signal."""
