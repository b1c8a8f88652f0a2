"""Numbers as text, to the digits that their errors warrant."""

import math


def with_error(value: float, error: float | None) -> str:
    """Rounded to two digits of the error."""
    if not error:
        return f"{value:.6g} ± ?"
    decimals = 1 - math.floor(math.log10(error))
    if not -6 <= decimals <= 8:
        return f"{value:.6g} ± {error:.2g}"
    shown = max(decimals, 0)
    return f"{round(value, decimals):.{shown}f} ± {round(error, decimals):.{shown}f}"
