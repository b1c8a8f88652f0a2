"""Queries that read stored results back."""
