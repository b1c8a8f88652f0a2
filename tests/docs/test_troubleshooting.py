"""The troubleshooting page must quote messages that the program still gives."""

import ast
import re

from support.docs import DOCS


def strings_in_the_source():
    for folder in ("analysis", "daemon", "drivers"):
        for path in (DOCS.parent / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    yield node.value


def test_every_quoted_message_is_in_the_source():
    _, by_message = (DOCS / "troubleshooting.md").read_text("utf-8").split("## By error message")
    quoted = re.findall(r"^\| `(.+?)` \|", by_message, re.M)
    source = "\n".join(strings_in_the_source())
    assert quoted
    assert [message for message in quoted if message not in source] == []
