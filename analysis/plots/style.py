"""The look that all plots share, and how they are saved."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.formats.writers.output import printable, replacing

# These differ in lightness, so they survive printing in grey.
INK, ACCENT, GUIDE, SHADE = "#1a1a1a", "#0072b2", "#8c8c8c", "#d5e3ee"
ALARM = "#d55e00"  # for what has failed, which also gets a marker of its own
AXIS_LABELS: dict[Unit, str] = {
    "cm-1": "Raman shift (cm⁻¹)",
    "nm": "Wavelength in air (nm)",
    "pixel": "Pixel",
}
INTENSITY_LABEL = "Intensity (arb. units)"
PAGE_WIDTH_IN = 7.0  # two columns of a journal
SMALL_PT = 6.5
TITLE_LETTERS = 110  # that fit in one line

# By format, the key that names a picture's maker. A command replaces only the pictures that are so marked.
_MAKER_KEYS = {"png": "Software", "pdf": "Creator", "svg": "Creator"}
_STYLE_LOCK = threading.RLock()  # matplotlib's settings are global


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that a path's ending names. Raises InputError unless it is PNG, PDF or SVG."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _MAKER_KEYS:
        raise InputError(f"cannot tell the format of {path}; end its name in .png, .pdf or .svg")
    return kind


@contextmanager
def saved_figure(path: str | os.PathLike[str], height_in: float) -> Iterator[Figure]:
    """A figure to draw on, which is then written in the format that the path's ending names."""
    kind = image_format(path)
    with _STYLE_LOCK, matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("font", size=8)
        matplotlib.rc("axes", linewidth=0.6, titlesize=8, titlelocation="left", xmargin=0)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("axes.formatter", useoffset=False, limits=(-5, 8))
        matplotlib.rc("agg.path", chunksize=20_000)
        matplotlib.rc("lines", linewidth=0.7, markersize=3)
        matplotlib.rc("legend", frameon=False, fontsize=7)
        matplotlib.rc("text", parse_math=False)  # users' text stays text
        matplotlib.rc("pdf", fonttype=42)  # journals refuse Type 3 fonts
        figure = Figure(figsize=(PAGE_WIDTH_IN, height_in), layout="constrained")
        yield figure
        with replacing(path) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            figure.savefig(draft, format=kind, dpi=300, metadata={_MAKER_KEYS[kind]: "ramand"})


def title(spectrum: Spectrum) -> str:
    """The sample's name, or else the spectrum's source, shortened for a plot."""
    return printable(spectrum.metadata.get("sample") or spectrum.metadata.get("source") or "")[:80]
