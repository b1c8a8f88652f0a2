"""The error that readers raise among themselves."""


class FormatError(Exception):
    """What is wrong with a file, and on which line. The reader adds the name of the file."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem)
        self.line = line
