"""The results of analysis as plain records: the pipeline fills them in and the store writes them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.messages.schema import DerivedValue, TrackedPeak

if TYPE_CHECKING:
    from ramand.analysis.fitting.results.result import FitResult


@dataclass(frozen=True)
class Block:
    """The clean mean of some runs."""

    spectrum: Spectrum
    first_run_id: int
    last_run_id: int
    runs: int
    time: str
    is_interrupted: bool
    conditions: Conditions
    group: int | None  # of a spectrum on demand
    source: str | None = None  # the file of its last run
    laser_nm: float | None = None  # as that file names it
    is_unlit: bool = False


@dataclass(frozen=True)
class RegionFit:
    """The fit of one stretch of a spectrum."""

    region: int
    low: float
    high: float
    result: "FitResult"
    labels: tuple[int | str, ...]  # the number of each peak's automatic band or 0, or a followed peak's name


@dataclass
class Result:
    """One spectrum, as the steps fill it in."""

    block: Block  # the runs that it is made of
    spectrum: Spectrum
    calibrations: dict[str, int]
    failures: dict[str, str]  # the cause of each flag that marks a failed step
    axis_errors: tuple[FloatArray, FloatArray] | None = None  # rising positions, and the error at each
    is_skipped: bool = False  # no point was measured
    is_beyond_lamps: bool = False  # its drift was corrected by a lamp on one side only
    fits: list[RegionFit] = field(default_factory=list)
    peaks: tuple[TrackedPeak, ...] = ()
    derived: dict[str, DerivedValue] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    drift_cm1: float | None = None
    drift_err_cm1: float | None = None
    identity: str | None = None
    unexplained_cm1: tuple[float, ...] = ()

    @property
    def reduced_chi2(self) -> float | None:
        dof = sum(fit.result.dof for fit in self.fits)
        return sum(fit.result.chi2 for fit in self.fits) / dof if dof else None
