"""The watched folder as a session uses it, with the receipts of its files in the database."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import PurePath

from ramand.daemon.store.receipts import Receipts
from ramand.drivers import DeviceError, Monitor
from ramand.drivers.folder import FolderDriver
from ramand.drivers.receipts import Ledger, Receipt

from .spectrometer import Spectrometer


class Inbox:
    """Another program decides when a file is saved, and it is only read a little later."""

    def __init__(self, spectrometer: Spectrometer, folder: FolderDriver) -> None:
        self._device, self._folder = spectrometer.device, folder
        self.is_catching_up = False
        receipts = Receipts(spectrometer.journal.instrument_id, PurePath(folder.settings.path).as_posix())
        spectrometer.recorder.add_runs = receipts.add_with_runs
        folder.go_on_from(_StoredLedger(spectrometer, receipts))

    @classmethod
    def of(cls, spectrometer: Spectrometer) -> "Inbox | None":
        driver = spectrometer.device.driver
        return cls(spectrometer, driver) if isinstance(driver, FolderDriver) else None

    @contextmanager
    def catching_up(self) -> Iterator[None]:
        """Within this, the files that have been saved by now come first."""
        with suppress(DeviceError), self._device.use():
            if self._device.is_connected:
                self._folder.mark_saved_files()
        self.is_catching_up = True
        try:
            yield
        finally:
            self.is_catching_up = False

    @property
    def has_earlier_files(self) -> bool:
        return self._folder.has_marked_files

    @property
    def has_frames_in_hand(self) -> bool:
        return self._folder.source_in_hand is not None

    def wait_for_file(self, monitor: Monitor) -> str | None:
        """The source of the next runs, or None if the monitor ended the wait."""
        with self._device.use():
            return self._folder.wait_for_file(monitor)


class _StoredLedger(Ledger):
    def __init__(self, spectrometer: Spectrometer, receipts: Receipts) -> None:
        self._journal, self._recorder, self._receipts = spectrometer.journal, spectrometer.recorder, receipts

    def begin(self, present: Sequence[Receipt], *, passes_over: bool) -> None:
        with self._journal.database.writing() as connection:
            self._receipts.begin(connection, present, passes_over)

    def of_sources(self, sources: Collection[str]) -> dict[str, Receipt]:
        self._recorder.flush(lambda: None)  # a file that has left and returned may have one on its way
        return self._journal.read(partial(self._receipts.of_sources, sources=sources))

    def of_digest(self, digest: str) -> list[Receipt]:
        return self._journal.read(partial(self._receipts.of_digest, digest=digest))

    def add(self, receipt: Receipt) -> None:
        self._recorder.note(partial(self._receipts.add, receipt=receipt))
