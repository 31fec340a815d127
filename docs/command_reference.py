"""Write reference/commands.md from the commands' own help."""

from pathlib import Path
from typing import Any

import typer

from simsc.cli import app, options
from simsc.cli.help import description_of, parameters_by_group

PAGE = Path(__file__).parent / "reference" / "commands.md"
_OPENING = """\
<!-- docs/command_reference.py writes this page from the help in simsc/cli/. Run make docs. -->

# Commands

`simsc COMMAND --help` shows the same in a terminal. Every command also takes the
[flags for output](#output). Each one that takes a `scenario` also takes the flags from
[Your data](#your-data) onwards. [Results](results.md) describes what the commands print and write.
"""
_SHARED = {flag.name for flag in (*options.LOADING, *options.GENERAL)} | {"help"}


def page() -> str:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    parts = [_OPENING]
    for name, command in commands.items():
        paragraphs, example = description_of(command)
        groups = parameters_by_group(command, typer.Context(command))
        own = [each for title in ("Arguments", "Options") for each in groups.get(title, ())]
        own += [each for each in groups["Output"] if each.name not in _SHARED]
        parts += [
            f"## {name}\n",
            " ".join(paragraphs) + "\n",
            f"```text\n{example}\n```\n",
            _table(own),
        ]
    for title, flags in parameters_by_group(commands["plan"], typer.Context(command)).items():
        if shared := [each for each in flags if each.name in _SHARED]:
            parts += [f"## {title}\n", _table(shared)]
    return "\n".join(parts)


def _table(parameters: list[Any]) -> str:
    rows = ["| Argument or flag | Meaning |", "| --- | --- |"]
    for each in parameters:
        names = ", ".join(f"`{name}`" for name in sorted([*each.opts, *each.secondary_opts]))
        text = each.help
        if each.metavar and "|" in each.metavar:
            text += f" The choices are {', '.join(f'`{own}`' for own in each.metavar.split('|'))}."
        elif each.metavar and each.metavar.islower():
            text += f" The only choice is `{each.metavar}`."
        elif each.metavar:
            names = f"{names[:-1]} {each.metavar}`"
        if each.secondary_opts and each.default is not None:
            text += f" The default is `{(each.opts if each.default else each.secondary_opts)[0]}`."
        elif each.default is not None and each.default is not False:
            text += f" The default is `{each.default}`."
        rows.append(f"| {names} | {text} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
