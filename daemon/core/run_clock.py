"""When the runs of a measurement were exposed."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ramand.analysis.core.arrays import FloatArray


@dataclass(frozen=True)
class RunClock:
    """The ids of some runs, rising, and when each began and ended, in seconds since 1970."""

    run_ids: FloatArray
    starts_s: FloatArray
    ends_s: FloatArray

    def middle_s(self, first_run_id: int, last_run_id: int, end: str) -> float:
        """The middle of the exposure of these runs, the last of which ended at the time stamp `end`."""
        duration_s = np.interp(last_run_id, self.run_ids, self.ends_s) - np.interp(
            first_run_id, self.run_ids, self.starts_s
        )
        return datetime.fromisoformat(end).timestamp() - float(duration_s) / 2
