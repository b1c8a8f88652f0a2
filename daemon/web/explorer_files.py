"""What the server and the process that unmixes or clusters tell each other."""

from typing import Literal

import msgspec

UPLOAD = "upload"
LOG = "progress.log"  # a line of JSON for each `Progress`
ANSWER = "answer.json"
SPECTRA = "spectra.csv"


class Question(msgspec.Struct, frozen=True, kw_only=True):
    method: Literal["unmix", "cluster"]
    count: int | None = None
    low: float | None = None
    high: float | None = None


class Chain(msgspec.Struct, frozen=True):
    instrument: str
    analysis: str
    measurements: tuple[int, ...]


class Task(msgspec.Struct, frozen=True):
    question: Question
    folder: str
    title: str
    database: str
    chain: Chain | None  # or else the folder holds a file


class Progress(msgspec.Struct, frozen=True):
    doing: str
    share: float | None = None  # None while its end cannot be foreseen
    failure: str | None = None
