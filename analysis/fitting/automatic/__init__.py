"""The automatic fit. Its entry points are in `auto_fit.py`."""
