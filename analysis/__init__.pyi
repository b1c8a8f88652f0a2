from .cleaning.averaging import average
from .cleaning.spikes import despike
from .errors import InputError, RamandError
from .fitting.auto import auto_fit
from .fitting.fit import fit
from .fitting.model import PeakGuess
from .fitting.result import FitResult, Peak
from .formats.read import read_spectra
from .spectrum import PointFlag, Spectrum

__all__ = [
    "FitResult",
    "InputError",
    "Peak",
    "PeakGuess",
    "PointFlag",
    "RamandError",
    "Spectrum",
    "auto_fit",
    "average",
    "despike",
    "fit",
    "read_spectra",
]
