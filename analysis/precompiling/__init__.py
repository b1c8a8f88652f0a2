"""Filling an empty kernel cache on all cores: the list of kernels, the worker process, and their pool."""
