"""Write reference/commands.md from the commands' help, and reference/schema.md from the schema."""

from pathlib import Path
from typing import Any

import typer

from simsc.cli import app, options
from simsc.cli.help import description_of, parameters_by_group
from simsc.plant.schema import BY_PERIOD, columns_of, title_of
from simsc.plant.settings import CHOICES, SETTINGS

FOLDER = Path(__file__).parent / "reference"
_OPENING = """\
<!-- docs/reference_pages.py writes this page from the help in simsc/cli/. Run make docs. -->

# Commands

`simsc COMMAND --help` shows the same in a terminal. Every command also takes the
[flags for output](#output). Each one that takes a `scenario` also takes the flags from
[Your data](#your-data) onwards. [Results](results.md) describes what the commands print and write.
"""
_SCHEMA_OPENING = """\
<!-- docs/reference_pages.py writes this page from the schema in simsc/plant/. Run make docs. -->

# Columns and settings

[Scenarios](scenarios.md) says how these are given, and [the guide](../guides/plant-rules.md)
explains the rules of real plants. An empty cell takes the default.
"""
_SHARED = {flag.name for flag in (*options.LOADING, *options.GENERAL)} | {"help"}


def commands_page() -> str:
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


def schema_page() -> str:
    rows = [_SCHEMA_OPENING]
    for table in ("items", "lines", "routes"):
        rows += [f"## {table.capitalize()}\n", "| Column | Default | By period | Meaning |"]
        rows.append("| --- | --- | --- | --- |")
        for name, column in columns_of(table).items():
            default = column.if_empty or str(column.default).lower().removesuffix(".0")
            varies = "yes" if name in BY_PERIOD else "no"
            rows.append(f"| `{title_of(name)}` | {default} | {varies} | {column.meaning} |")
        rows.append("")
    rows += ["## Settings\n", "| Setting | Default | Meaning |", "| --- | --- | --- |"]
    for name, setting in SETTINGS.items():
        choices = ", ".join(f"`{own}`" for own in CHOICES.get(name, ()))
        meaning = f"{setting.meaning} The choices are {choices}." if choices else setting.meaning
        rows.append(f"| `{name}` | {setting.default_in_words} | {meaning} |")
    return "\n".join(rows) + "\n"


PAGES = {FOLDER / "commands.md": commands_page, FOLDER / "schema.md": schema_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
