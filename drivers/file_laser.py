"""The laser that a file names, against that of the config."""

from ramand.analysis.core.errors import InputError

_SAME_LASER_NM = 2.0


def check_file_laser(file_nm: float | None, expected_nm: float | None) -> None:
    """Raise InputError if both are known and cannot be the same laser."""
    if file_nm and expected_nm and abs(file_nm - expected_nm) > _SAME_LASER_NM:
        raise InputError(
            f"it names a {file_nm:g} nm laser, not {expected_nm:g}; correct or remove instrument.laser_nm, "
            "or set calibration.file_laser = false if the file is wrong"
        )
