"""Cells that a spreadsheet shows as they are. Nothing heavy is imported, as every command uses this."""

from typing import Any


def spreadsheet_cell(value: Any) -> Any:
    """A leading quote keeps a spreadsheet from running text as a formula."""
    text = ",".join(value) if isinstance(value, tuple) else value
    return f"'{text}" if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text
