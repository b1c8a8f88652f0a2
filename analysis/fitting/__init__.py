"""Peaks and backgrounds fitted to a spectrum on its own axis."""
