"""The manual's examples, so that tests can run them."""

import re
from pathlib import Path


def examples(page, language="python"):
    text = (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)
