"""What an identification says."""

from dataclasses import dataclass, field

from ramand.analysis.core.arrays import FloatArray


@dataclass(frozen=True)
class Component:
    """One material that the spectrum needs.

    Attributes:
        name: That of the library's entry.
        share: Its part of the area of all components, in the range that was compared. It is not a
            concentration, since materials scatter differently.
        share_err: The standard error of the share.
    """

    name: str
    share: float
    share_err: float


@dataclass(frozen=True)
class Candidate:
    """An entry that resembles the spectrum.

    Attributes:
        name: That of the library's entry.
        score: How much of the spectrum's bands it explains by itself, from 0 to 1.
    """

    name: str
    score: float


@dataclass(frozen=True)
class Curves:
    """For drawing: the spectrum as it was compared, and what explains it."""

    x_cm1: FloatArray
    y: FloatArray
    background: FloatArray
    parts: dict[str, FloatArray]


@dataclass(frozen=True)
class Identification:
    """The result of `Library.identify`.

    Attributes:
        name: The main constituent, or None if the library does not explain the spectrum.
        components: The constituents, largest first; none if `name` is None.
        candidates: The entries that resemble the spectrum most, best first, even if `name` is None.
        unexplained_cm1: The positions of clear bands that the components do not have, tallest first. Without
            a name, they are those that the best candidate lacks.
        reason: Why there is no name, or else "".
        curves: What `ramand identify --plot` draws, or None if nothing could be compared.
    """

    name: str | None = None
    components: tuple[Component, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    unexplained_cm1: tuple[float, ...] = ()
    reason: str = ""
    curves: Curves | None = field(default=None, repr=False, compare=False)
