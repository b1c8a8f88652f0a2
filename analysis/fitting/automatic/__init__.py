"""The parts of the automatic fit, whose entry is `fitting/auto.py`."""
