"""Chains of processing steps, as data that a recipe can hold, and the function that runs them."""
