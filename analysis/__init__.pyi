from .baseline import estimate_baseline
from .cleaning.averaging import average
from .cleaning.spikes import despike
from .errors import InputError, RamandError
from .fitting.auto import auto_fit
from .fitting.fit import fit
from .fitting.guesses import PeakGuess
from .fitting.result import FitResult, Peak
from .formats.read import read_spectra
from .fourier import fourier_noise
from .noise import estimate_noise
from .peak_search import find_peaks, spline_maxima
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
    "estimate_baseline",
    "estimate_noise",
    "find_peaks",
    "fit",
    "fourier_noise",
    "read_spectra",
    "spline_maxima",
]
