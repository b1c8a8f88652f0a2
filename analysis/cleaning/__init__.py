"""Removing what is not the sample: cosmic rays, bad pixels and plasma lines."""
