"""How long work lets its caller show progress."""

from collections.abc import Callable, Iterable
from typing import Any

# It is given the steps and their number, and yields them.
Progress = Callable[[Iterable[Any], int], Iterable[Any]]
