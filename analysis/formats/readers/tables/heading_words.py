"""What the words of a heading say that its column holds."""

import enum
import re
import unicodedata

from ramand.analysis.formats.readers.axis import PER_CM


class Role(enum.IntEnum):
    """What a column of y holds. Where a spectrum has several, the lowest is read."""

    PROCESSED = 0
    SIGNAL = 1
    RAW = 2
    REFERENCE = 3  # it may also be a spectrum in its own right
    BACKGROUND = 4


# Patterns for the stems of headings. The axes stand best first.
_AXES = (
    "(raman)?shifts?",
    "(rel(ative)?|raman)?wave(numbers?)?|percm",
    "wavelengths?|lambda|nm",
    "abs(olute)?wave(numbers?)?|(photon)?energy(m?ev)?|m?ev",
    "x(axis|data|values?)?",
    "pixels?(number|index)?|px|channel",
)
_OTHER_AXES = "freq(uency)?|nu|wn|wellen(zahl|lnge)"
_ERRORS = (
    "(y|intensity|counts)?(err(or)?s?|sigma|(std|standard)(err(or)?|dev(iation)?)?|stdev|sd|sem|uncertainty)"
    "(of)?(y|intensity|counts)?|dy"
)
# The first of these that a heading holds decides, so "background subtracted" is no background.
_ROLE_WORDS = {
    Role.RAW: "un(processed|corrected|subtracted|treated)",
    Role.PROCESSED: "(post|pre)?proc(essed)?|corr(ected)?|sub(tracted)?|removed|free|minus|net"
    "|final|cleaned|treated|baselined|korrigiert|corrige",
    Role.BACKGROUND: "dark|background|backgr|bkgd?|bckg|bg|baseline|fluorescence"
    "|untergrund|hintergrund|dunkel|fond",
    Role.REFERENCE: "ref(erence)?|blank|tr|absorbance|irradiance",
}
_RAW_WORDS = "raw|original|measured|roh|brut"
_SIGNAL_WORDS = "intensity|counts"
_NEUTRAL_WORDS = (
    "data|daten|spectrum|spectra|spektrum|spec|signal|values?|raman|sample|frame|scan|current|cts|au|y"
)
_WORDS = re.compile(f"(?:{'|'.join((*_ROLE_WORDS.values(), _RAW_WORDS, _SIGNAL_WORDS, _NEUTRAL_WORDS))})+")
UNIT_ONLY = re.compile(rf"\W*({PER_CM}|nm|px|pixels?|m?ev)\W*", re.I)


def stem_of(heading: str) -> str:
    """A heading without its unit, number and punctuation: "Raw data #1" gives "rawdata"."""
    if UNIT_ONLY.fullmatch(heading):
        return re.sub("[^a-z]", "", re.sub(PER_CM, "percm", heading.lower()))
    return re.sub(rf"\(.*\)|\[.*\]|{PER_CM}|(?<![a-z])nm\b|[^a-z]", "", heading.lower()[:200])


def axis_rank(heading: str) -> int | None:
    """How good an axis the heading names, from 0 for Raman shift. None if it names none."""
    stem = stem_of(heading)
    return next((rank for rank, pattern in enumerate(_AXES) if re.fullmatch(pattern, stem)), None)


def names_the_axis(heading: str) -> bool:
    """Whether it can only be the spectral axis that is meant, and no place or other condition."""
    stem = stem_of(heading)
    is_ranked = axis_rank(heading) is not None and stem != "x"
    return is_ranked or bool(re.search(PER_CM, heading) or re.fullmatch(_OTHER_AXES, stem))


def names_an_error(heading: str) -> bool:
    """Whether the heading is that of a signal's standard errors."""
    return bool(
        re.fullmatch(_ERRORS, stem_of(heading)) or re.search(r"[_ ](err(or)?|sigma|std|sd)$", heading, re.I)
    )


def role_of(heading: str) -> tuple[Role | None, str]:
    """The role that a heading names, and its other words, which name the sample."""
    plain = unicodedata.normalize("NFKD", re.sub(r"\(.*\)|\[.*\]", "", heading[:200]))
    words = [word.lower()[:40] for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", plain)]
    in_brackets = re.findall("[a-z]+", " ".join(re.findall(r"[(\[].*", heading[:200].lower())))
    known = " ".join(word[:40] for word in words + in_brackets if _WORDS.fullmatch(word[:40]))
    sample = " ".join(word for word in words if not _WORDS.fullmatch(word))
    patterns = (*_ROLE_WORDS.items(), (Role.RAW, _RAW_WORDS), (Role.SIGNAL, _SIGNAL_WORDS))
    role = next((role for role, pattern in patterns if _has_word(known, pattern)), None)
    if role is Role.BACKGROUND and _has_word(known, _RAW_WORDS) and "-" in heading:  # as in "raw - dark"
        return Role.PROCESSED, sample
    return role, sample


def _has_word(known: str, pattern: str) -> bool:
    """Words may be run together, so what stands before and after this one must be known words too."""
    return any(
        re.fullmatch(f"({_WORDS.pattern})?({pattern})({_WORDS.pattern})?", word) for word in known.split()
    )
