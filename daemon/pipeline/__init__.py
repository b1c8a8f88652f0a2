"""Runs in, fitted spectra out. Knows nothing of sockets or SQL, so live and offline analysis are the same."""
