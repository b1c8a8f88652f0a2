"""The results of analysis as plain records: the pipeline fills them in and the store writes them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.core.conditions import Conditions
from ramand.analysis.core.spectrum import Spectrum
from ramand.daemon.values.interface import DerivedValue, TrackedPeak, Values

if TYPE_CHECKING:
    from ramand.analysis.fitting.results.result import FitResult

SUMMARY = (
    "runs",
    "unit",
    "reduced_chi2",
    "flags",
    "calibrations",
    "drift_cm1",
    "drift_err_cm1",
    "identity",
    "unexplained_cm1",
    "source",
)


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
    runs_unlike_dark: int = 0  # taken at another temperature than the dark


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

    def add(self, values: Values) -> None:
        self.derived |= values.named
        self.identity = values.identity or self.identity
        self.unexplained_cm1 += values.unexplained_cm1

    @property
    def time(self) -> str:
        return self.block.time

    @property
    def run_ids(self) -> range:
        return range(self.block.first_run_id, self.block.last_run_id + 1)

    @property
    def summary(self) -> dict[str, Any]:
        """What the `peaks` message and the stored spectrum both say of it, by the names of `SUMMARY`."""
        block = self.block
        facts = {"runs": block.runs, "unit": self.spectrum.unit, "source": block.source}
        return {name: facts[name] if name in facts else getattr(self, name) for name in SUMMARY}

    @property
    def reduced_chi2(self) -> float | None:
        dof = sum(fit.result.dof for fit in self.fits)
        return sum(fit.result.chi2 for fit in self.fits) / dof if dof else None
