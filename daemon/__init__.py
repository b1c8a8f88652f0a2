"""Acquisition, pipeline, store, messages, client and command line."""
