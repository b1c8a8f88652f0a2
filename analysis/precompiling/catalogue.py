"""The kernels that Python calls, with the types of their arguments, so that each compiles without the rest.

A kernel that is missing here still works: it compiles when it is first called.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ramand.analysis.core.kernel_cache import KernelCache, cache_of

_ELEMENTS = {"f": "float64", "i": "intp", "u": "uint8", "b": "boolean"}


class Kernel(NamedTuple):
    """A word of `arguments` is a type's letter, and for an array its dimensions, with "r" if read-only.

    "f*3" is a tuple of three floats.
    """

    module: str
    name: str
    arguments: str = ""
    compiled_by: str = ""  # in place of `arguments`: the module whose `compile_kernels` calls it

    @property
    def cache(self) -> KernelCache:
        return cache_of(Path(__file__).parents[1].joinpath(*self.module.split(".")[:-1]))

    def load(self) -> None:
        """Load it from the cache, or compile it into that."""
        module = import_module(f"ramand.analysis.{self.compiled_by or self.module}")
        if self.compiled_by:
            module.compile_kernels()
        else:
            getattr(module, self.name).compile(tuple(map(_numba_type, self.arguments.split())))


def _numba_type(word: str) -> Any:
    from numba import types

    element = getattr(types, _ELEMENTS[word[0]])
    if "*" in word:
        return types.UniTuple(element, int(word[2:]))
    return types.Array(element, int(word[1]), "C", readonly=word.endswith("r")) if word[1:] else element


# The kernels of a batch share helpers, so one process compiles them. The longest batches stand first.
Batch = tuple[Kernel, ...]


def _in(module: str, **arguments: str) -> Batch:
    return tuple(Kernel(module, name, types) for name, types in arguments.items())


_MAXIMA = _in("core.maxima", fill_maxima="f1 f1 f f2")

FITTING: tuple[Batch, ...] = (
    _in(
        "fitting.kernels.marquardt",
        minimise="i f1 f1 f1 i1 i1 f2 i1 i1 f2 f2 i2 f2 f2 f2 f1 f1 f1 f2 f i f f f",
    ),
    _in("fitting.kernels.normal", add_curves="f1 i1 i1 f1 f2 f2 f1")
    + _in(
        "fitting.kernels.covariance",
        fill_estimates="i1 i1 f2 f2 f2 f1 f1 f1 f2 f1 f2 f2 f2 f1",
        extra_parameters="i1 i1 f1 f2",
        chi2_increases="i1 f1 f2",
    ),
    _in("fitting.kernels.flags", flag_curves="i1 i1 f1 f1 f1 f2 f2 f1r u1r f1 f1 f f i"),
    _in("fitting.automatic.residual", match_triangles="f1 i1 f1 f2 f1"),
    _in(
        "fitting.kernels.points",
        select_usable="f1r f1r f1r u1r i f f1 f1 f1",
        detail_size="f1 i",
        residual_statistics="f1 f1 f1",
        chebyshev="f1 f f f2 i2",
        floor_level="f1",
        count_near_top="f1r f",
    ),
    _MAXIMA,
    _in("fitting.kernels.bands", fill_local_scatter="f1 f1 i1 i1 f2 f f f2"),
)

CLEANING: tuple[Batch, ...] = (
    _in("cleaning.repeats", remove_events="f2 i f1 f1 f1 b1 f1", typical_size="f1 f1 f1")
    + _in(
        "cleaning.prediction",
        fit_gain="f1 f1 f1 f1 f1",
        scale_and_offset="f1 f1 f f1 f1",
        median_of_four="f1 f1 f1 f1 f1",
    ),
    _in("cleaning.spike_shapes", fill_bounds="f1 f1 f1 f1 i1 f1", mark_high_points="f1 f1 b1 f1"),
    _in("cleaning.line_or_ray", best_line_gain="f2 f2 f1 f2"),
    _in("cleaning.dips", mark_dips="f1 f1 b1 f1"),
    _in("cleaning.kernels", smooth_into="f1 f1", fill_variance="f1 f f f f1 f f1", interpolate_gaps="f1 b1"),
    _in("cleaning.pixel_tracker", count_detections="b1 u1 b1 b1 i1 b1", repair_suspects="f1 f1 u1 f1 b1 i1"),
    _in("cleaning.noise_tracker", roughness_and_span="f1 f1 f1"),
    _MAXIMA,
)

IDENTIFICATION: tuple[Batch, ...] = (
    _in(
        "identification.kernels", resample="f2 f1 f1 f2", add_changes="f2 f1 f1 f1", tallest_near="f1 f1 i f1"
    ),
)

IMAGES: tuple[Batch, ...] = (
    (Kernel("cleaning.image.kernels", "replace_rays", compiled_by="cleaning.image.extraction"),),
)

PLASMA: tuple[Batch, ...] = (
    (Kernel("cleaning.plasma.subtraction", "add_lines", compiled_by="cleaning.plasma.cleaner"),),
)

PIPELINE = FITTING + CLEANING  # all that the default recipe may need
EVERYTHING = PLASMA + PIPELINE + IDENTIFICATION + IMAGES
