"""The look that all plots share, and how they are saved."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from ramand.analysis.core.errors import InputError
from ramand.analysis.core.spectrum import Spectrum, Unit
from ramand.analysis.formats.writers.output import printable, replacing

log = logging.getLogger("ramand")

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
_PLACEHOLDER_FONTS = ("LastResort", ".LastResort", "cm")  # boxes, and TeX's with their own encoding
_REGULAR_WEIGHT = 400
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
        _add_fonts(figure)
        with replacing(path) as draft, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # which has been told, in one line
            figure.savefig(draft, format=kind, dpi=300, metadata={_MAKER_KEYS[kind]: "ramand"})


def _add_fonts(figure: Figure) -> None:
    """Let installed fonts stand in for letters that the usual one lacks, and warn of any that are left."""
    texts = figure.findobj(Text)
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    missing = {letter for letter in letters if not usual.get_char_index(ord(letter))}
    families = [usual.family_name]
    for entry in sorted(font_manager.fontManager.ttflist, key=attrgetter("name")) if missing else ():
        is_plain = entry.style == "normal" and entry.weight == _REGULAR_WEIGHT
        if not is_plain or entry.name.replace(" ", "").startswith(_PLACEHOLDER_FONTS):
            continue
        with suppress(OSError, RuntimeError):  # a font that is gone, or has only pictures
            font = font_manager.get_font(entry.fname)
            if found := {letter for letter in missing if font.get_char_index(ord(letter))}:
                missing -= found
                families.append(entry.name)
    for text in texts if len(families) > 1 else ():
        text.set_fontfamily(families)
    if missing:
        log.warning(
            "the plot cannot show %r; install a font for it, such as Noto, and delete fontlist-*.json in %s",
            "".join(sorted(missing))[:40],
            matplotlib.get_cachedir(),
        )


def title(spectrum: Spectrum) -> str:
    """The sample's name, or else the spectrum's source, shortened for a plot."""
    return printable(spectrum.metadata.get("sample") or spectrum.metadata.get("source") or "")[:80]
