from .calibration.calibration import Calibration, CalibrationError
from .calibration.lamp.calibrate import calibrate_lamp
from .calibration.response import Response, calibrate_response
from .calibration.standards import calibrate_standard
from .calibration.verification import verify_axis
from .chemometrics.clustering import Clustering, cluster
from .chemometrics.concentration import ConcentrationModel
from .chemometrics.prediction import Prediction
from .chemometrics.quantity import Quantity
from .chemometrics.references import Amounts, References
from .chemometrics.unmixing import Unmixing, unmix
from .cleaning.averaging import average
from .cleaning.pixels import clean_pixels
from .cleaning.plasma.catalogue import learn_plasma
from .cleaning.plasma.cleaner import remove_plasma
from .cleaning.spikes import despike
from .core.errors import InputError, RamandError
from .core.matrix import SpectrumMatrix
from .core.point_arrays import PointFlag
from .core.spectrum import Spectrum, estimate_noise
from .fitting.automatic.auto_fit import auto_fit
from .fitting.compare import compare_profiles
from .fitting.fit import fit, fit_model
from .fitting.model.fit_model import FitModel
from .fitting.model.guesses import PeakGuess, TiedTo
from .fitting.peak_search import find_peaks, spline_maxima
from .fitting.results.instrument_width import deconvolve_peaks
from .fitting.results.result import FitResult, Peak
from .fitting.stepper import FitStepper
from .formats.readers.file_format import FileFormat
from .formats.readers.read import read_spectra
from .formats.writers.write import write_spectra
from .identification.library import Library
from .identification.result import Candidate, Component, Identification
from .plots.axis_check import plot_axis_check
from .plots.calibration import plot_calibration
from .plots.fit import plot_fit
from .plots.identification import plot_identification
from .plots.predictions import plot_predictions
from .plots.reports import peak_table, write_curves, write_fit_log
from .plots.series import plot_series
from .plots.tracks import plot_tracks
from .processing.process import process
from .tools.areas import band_integral, integrate
from .tools.arithmetic import combine
from .tools.axis import split
from .tools.baseline import estimate_baseline
from .tools.fourier import fourier_noise
from .tools.glue import glue
from .tools.kinetics import Interval, Kinetics, fit_kinetics
from .tools.physics import ruby_pressure_gpa, stokes_temperature_k
from .tools.statistics import compare_means, linear_trend

__all__ = [
    "Amounts",
    "Calibration",
    "CalibrationError",
    "Candidate",
    "Clustering",
    "Component",
    "ConcentrationModel",
    "FileFormat",
    "FitModel",
    "FitResult",
    "FitStepper",
    "Identification",
    "InputError",
    "Interval",
    "Kinetics",
    "Library",
    "Peak",
    "PeakGuess",
    "PointFlag",
    "Prediction",
    "Quantity",
    "RamandError",
    "References",
    "Response",
    "Spectrum",
    "SpectrumMatrix",
    "TiedTo",
    "Unmixing",
    "auto_fit",
    "average",
    "band_integral",
    "calibrate_lamp",
    "calibrate_response",
    "calibrate_standard",
    "clean_pixels",
    "cluster",
    "combine",
    "compare_means",
    "compare_profiles",
    "deconvolve_peaks",
    "despike",
    "estimate_baseline",
    "estimate_noise",
    "find_peaks",
    "fit",
    "fit_kinetics",
    "fit_model",
    "fourier_noise",
    "glue",
    "integrate",
    "learn_plasma",
    "linear_trend",
    "peak_table",
    "plot_axis_check",
    "plot_calibration",
    "plot_fit",
    "plot_identification",
    "plot_predictions",
    "plot_series",
    "plot_tracks",
    "process",
    "read_spectra",
    "remove_plasma",
    "ruby_pressure_gpa",
    "spline_maxima",
    "split",
    "stokes_temperature_k",
    "unmix",
    "verify_axis",
    "write_curves",
    "write_fit_log",
    "write_spectra",
]
