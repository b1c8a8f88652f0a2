"""Spectra and fits as the arrays that the page draws."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ramand.analysis.core.spectrum import Spectrum
from ramand.analysis.plots.gaps import unmeasured

if TYPE_CHECKING:
    from ramand.analysis.fitting.model.curves import Model

_AROUND_PEAK = np.linspace(-1.5, 1.5, 25)  # in FWHM
_FAINTEST = 0.004  # of its height; a component is not drawn below this


def points(spectrum: Spectrum) -> dict[str, Any]:
    """All points, by rising x."""
    order = np.argsort(spectrum.x, kind="stable")
    return {name: getattr(spectrum, name)[order] for name in ("x", "y", "flags")} | {"unit": spectrum.unit}


def fitted(spectrum: Spectrum, model: "Model", x_range: tuple[float, float] | None) -> dict[str, Any]:
    """A fit's curves, with extra points so that narrow peaks are smooth, and its residual in sigma."""
    low, high = x_range or (-np.inf, np.inf)
    part = spectrum.select((spectrum.x >= low) & (spectrum.x <= high))
    order = np.argsort(part.x, kind="stable")
    extra = (curve.position + curve.fwhm * _AROUND_PEAK for curve in model.peaks)
    x = np.unique(np.concatenate([part.x, *extra]).clip(part.x.min(), part.x.max()))
    background = model.background(x)
    total, components = background.copy(), []
    for curve in model.peaks:
        y = curve.evaluate(x)
        total += y
        if (seen := np.flatnonzero(np.abs(y) > _FAINTEST * abs(curve.height))).size:
            components.append({"from": seen[0], "y": (background + y)[seen[0] : seen[-1] + 1]})
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = np.where(part.usable, (part.y - total[x.searchsorted(part.x)]) / part.sigma, np.nan)
    return {
        "x": x,
        "total": total,
        "background": background,
        "components": components,
        "gaps": unmeasured(spectrum).tolist(),
        "residual": {"x": part.x[order], "y": residual[order]},
    }


def binned(spectrum: Spectrum, most: int) -> dict[str, Any]:
    """The highest point of each bin, so that no narrow line is lost."""
    order = np.argsort(spectrum.x)
    starts = np.arange(0, order.size, -(-order.size // most))
    x = np.add.reduceat(spectrum.x[order], starts) / np.diff(starts, append=order.size)
    return {"x": x, "y": np.fmax.reduceat(spectrum.y[order], starts)}
