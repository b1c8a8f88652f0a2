"""The shift standards by their usual names, with how well each band is known."""

from dataclasses import dataclass

import numpy as np

from ramand.analysis.core.arrays import FloatArray
from ramand.analysis.tables import Band, standard_bands

_ALIASES = {
    "si": "silicon",
    "ps": "polystyrene",
    "sulphur": "sulfur",
    "acetaminophen": "4-acetamidophenol",
    "paracetamol": "4-acetamidophenol",
    "tylenol": "4-acetamidophenol",
    "acetonitrile/toluene": "toluene/acetonitrile",
    "toluene-acetonitrile": "toluene/acetonitrile",
    "1,4-bis(2-methylstyryl)benzene": "bmb",
}
# The neat liquid is no ASTM material. Its sharp bands are those of ASTM's mixture with toluene, allowing
# for the solvent; the others are usual handbook values.
_ACETONITRILE = (
    Band(378.5, 1.0, None, 2),
    Band(919.0, 1.0, None, 3),
    Band(1375, 2.5, None, 2),
    Band(2253.7, 1.0, None, 4),
    Band(2292.6, 1.0, None, 1),
    Band(2943, 2.5, None, 5),
    Band(3003, 2.5, None, 1),
)
_UNSTATED_ERR_CM1 = 0.55  # that of certified polystyrene: Itoh and Hanari, Anal. Sci. 37, 1533
# By judgement: the probability that a band in view is not found, for each class of intensity.
_ABSENCE_BY_CLASS = {None: 0.5, 1: 0.6, 2: 0.3, 3: 0.15, 4: 0.05, 5: 0.01}
_HEIGHT_BY_CLASS = {None: 0.05, 1: 0.05, 2: 0.12, 3: 0.25, 4: 0.5, 5: 1.0}  # likewise, over the main band's
STRONG_HEIGHT = _HEIGHT_BY_CLASS[3]
SURELY_SEEN_CM1 = (250, 2500)  # filters hide bands below, and a detector's red end those above
_OUTER_ABSENCE = 0.4  # the least probability for a band outside that range


@dataclass(frozen=True)
class Material:
    """A shift standard's published bands."""

    name: str
    shift_cm1: FloatArray
    shift_err_cm1: FloatArray
    absence: FloatArray  # the chance that a band in view is not seen
    height: FloatArray  # roughly, over that of the main band


def material_named(name: str) -> Material:
    """Look up a standard by any of its names. Raises InputError for an unknown one."""
    key = name.strip().casefold()
    key = _ALIASES.get(key, key)
    bands = _ACETONITRILE if key == "acetonitrile" else standard_bands(key)
    shift_cm1 = np.array([band.shift_cm1 for band in bands])
    absence = np.array([_ABSENCE_BY_CLASS[band.intensity_class] for band in bands])
    return Material(
        key,
        shift_cm1,
        np.array([band.shift_err_cm1 or _UNSTATED_ERR_CM1 for band in bands]),
        np.where(shift_cm1 == shift_cm1.clip(*SURELY_SEEN_CM1), absence, np.maximum(absence, _OUTER_ABSENCE)),
        np.array([_HEIGHT_BY_CLASS[band.intensity_class] for band in bands]),
    )
