"""The choices and limits of the tools. A config is checked against them without importing SciPy."""

from typing import Literal

MAX_POINTS = 1_000_000  # of a resampled spectrum

InstrumentProfile = Literal["lorentzian", "gaussian"]
