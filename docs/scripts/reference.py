"""An MkDocs hook that fills the reference pages from the code.

A page asks for the public names of a module with `<!-- api: ramand.analysis -->`, and for the commands with
`<!-- commands -->`. The pages are ordinary files, so links to them also work in the plain Markdown.
"""

import re
from importlib import import_module

from typer.main import get_command

from ramand.daemon.cli.main import app


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"<!-- api: ([\w.]+) -->", lambda found: api_reference(found[1]), markdown)
    return re.sub(r"<!-- commands -->", lambda _: command_reference(), markdown)


def api_reference(module):
    """One mkdocstrings directive for each name in the module's `__all__`."""
    names = sorted(import_module(module).__all__, key=str.casefold)
    return "\n\n".join(f"::: {module}.{name}" for name in names)


def command_reference():
    """A section for each command, with the text of its `--help`."""
    root = get_command(app)
    parent = root.context_class(root, info_name="ramand", terminal_width=78)
    sections = []
    for name, command in sorted(root.commands.items()):
        context = command.context_class(command, info_name=name, parent=parent)
        sections.append(f"## {name}\n\n```text\n{command.get_help(context)}\n```")
        for inner_name, inner in getattr(command, "commands", {}).items():
            text = inner.get_help(inner.context_class(inner, info_name=inner_name, parent=context))
            sections.append(f"### {name} {inner_name}\n\n```text\n{text}\n```")
    return "\n\n".join(sections)
