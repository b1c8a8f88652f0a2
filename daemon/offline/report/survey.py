"""What a report needs to know of the spectra as a whole, from one pass over them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ramand.daemon.messages.schema import LASER_OFF, SIGNAL_LOST
from ramand.daemon.results import Results
from ramand.daemon.store.reading.queries import Record

_WITHOUT_BANDS = {LASER_OFF, SIGNAL_LOST, "skipped"}
_MOST_NAMED = 6


@dataclass
class Stretches:
    """Some spectra, as runs of consecutive numbers."""

    count: int = 0
    runs: list[list[int]] = field(default_factory=list)

    def add(self, seq: int) -> None:
        self.count += 1
        if self.runs and self.runs[-1][1] == seq - 1:
            self.runs[-1][1] = seq
        elif len(self.runs) <= _MOST_NAMED:
            self.runs.append([seq, seq])

    def __str__(self) -> str:
        return _listed(
            [f"{first}\N{EN DASH}{last}" if last > first else str(first) for first, last in self.runs]
        )


class Survey:
    """`ends` are the first and the last spectrum that show the sample, or else of all."""

    def __init__(self, results: Results, chain: tuple[int, ...]) -> None:
        self.count = 0
        self.flags: dict[str, Stretches] = defaultdict(Stretches)
        self.identities: Counter[str] = Counter()
        self.first_seqs: dict[int, int] = {}  # by measurement
        self.conditions: dict[str, set[float | str]] = defaultdict(set)
        self.times: list[str] = []
        every: list[Record] = []
        sound: list[Record] = []
        for row in results.summaries(measurements=chain):
            self.count += 1
            self.first_seqs.setdefault(row["measurement"], row["seq"])
            self.times = [min([row["time"], *self.times]), max([row["time"], *self.times])]
            self.identities.update([row["identity"]] if row["identity"] else [])
            for flag in row["flags"]:
                self.flags[flag].add(row["seq"])
            for name, value in row["conditions"].items():
                self.conditions[name].add(value)
            every[1:] = [row]
            if not _WITHOUT_BANDS.intersection(row["flags"]):
                sound[1:] = [row]
        self.ends = sound or every

    @property
    def is_map(self) -> bool:
        return any(len(self.conditions.get(axis, ())) > 1 for axis in ("x_um", "y_um", "z_um"))

    def condition_text(self, name: str) -> str:
        values = self.conditions[name]
        numbers = [each for each in values if not isinstance(each, str)]
        span = [" to ".join(dict.fromkeys(f"{end(numbers):g}" for end in (min, max)))] if numbers else []
        return _listed(span + sorted(each for each in values if isinstance(each, str)))


def _listed(texts: list[str]) -> str:
    return ", ".join(texts[:_MOST_NAMED]) + " and more" * (len(texts) > _MOST_NAMED)
