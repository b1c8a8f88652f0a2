"""Removing what is not the sample: cosmic rays and bad pixels."""
