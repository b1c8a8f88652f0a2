"""Saying what a sample is, by matching its spectrum against a library of references."""
