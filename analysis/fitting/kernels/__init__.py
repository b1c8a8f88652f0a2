"""Compiled loops. Nothing here checks its input.

Most fill arrays that the caller brings, since numba takes microseconds to hand each new one to Python.
`kernels.normal` and `kernels.points` load on first use, as storing or sending a model must not load numba.
"""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from . import normal as normal
    from . import points as points
else:
    __getattr__, _, _ = lazy_loader.attach(__name__, ["normal", "points"])
