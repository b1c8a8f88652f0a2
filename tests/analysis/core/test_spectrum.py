import numpy as np
import pytest

from ramand.analysis import InputError, PointFlag, Spectrum


def test_keeps_the_order_and_does_not_share_memory_with_the_caller():
    x, y = np.array([3.0, 1.0, 2.0]), np.array([30.0, 10.0, 20.0])
    spectrum = Spectrum(x, y, sigma=2)
    y[0] = 0
    assert spectrum.x.tolist() == [3, 1, 2]
    assert spectrum.y.tolist() == [30, 10, 20]
    assert spectrum.sigma.tolist() == [2, 2, 2]
    with pytest.raises(ValueError, match="read-only"):
        spectrum.y[0] = 1


def test_flagged_and_missing_points_are_not_usable():
    flags = [0, PointFlag.SPIKE, PointFlag.RUN_REJECTED, 0]
    assert Spectrum(range(4), [1, 1, 1, np.nan], flags=flags).usable.tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([], []), "at least one point"),
        (([1, 2], [1]), "y has 1 points but x has 2"),
        (([1, np.nan], [1, 2]), "x holds NaN"),
        (([[1, 2]], [[1, 2]]), "one-dimensional"),
        (([1], ["high"]), "y must hold numbers"),
        (([1], [1], -1), "negative"),
        (([1], [1], None, "cm"), "did you mean 'cm-1'"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Spectrum(*arguments)
