"""A thread whose failure is seen by the daemon instead of being lost."""

import threading
from abc import ABC, abstractmethod


class Worker(threading.Thread, ABC):
    def __init__(self) -> None:
        super().__init__(name=type(self).__name__.lower(), daemon=True)
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            self.work()
        except Exception as error:
            self.failure = error

    @abstractmethod
    def work(self) -> None: ...
