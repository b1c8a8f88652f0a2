"""An amount that was found in a spectrum."""

from typing import NamedTuple

OUTSIDE_MODEL = "outside-model"


class Prediction(NamedTuple):
    """An amount or concentration in one spectrum.

    Attributes:
        value: The value.
        value_err: Its standard error.
        flags: Reasons to doubt it. `outside-model` says that the spectrum is unlike those that the model
            knows, and `poor-model` that the model failed to predict its own left-out samples.
        unit: The unit of the value. It is empty for a pure number.
    """

    value: float
    value_err: float
    flags: tuple[str, ...] = ()
    unit: str = ""
