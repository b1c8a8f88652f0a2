"""The choices and limits of the tools. A config is checked against them without importing SciPy."""

from typing import Literal

# Limits on memory and time, by judgement.
MAX_POINTS = 1_000_000  # of a resampled spectrum
MAX_DEGREE = 30  # of a polynomial

InstrumentProfile = Literal["lorentzian", "gaussian"]
