"""The text of --help: whole sentences, flags in groups, and an example for each command.

Typer's own help cuts the names of flags and their choices short on a terminal of 80 columns.
"""

from inspect import cleandoc
from typing import Any

from typer.core import TyperCommand, TyperGroup

from simsc.cli.options import GROUPS

_EXAMPLE = "Example: "


def description_of(command: Any) -> tuple[list[str], str]:
    """The paragraphs of a command's docstring, and the example with which it ends."""
    text, _, example = cleandoc(command.help).partition(_EXAMPLE)
    paragraphs = [" ".join(each.split()) for each in text.strip().split("\n\n")]
    return paragraphs, " ".join(example.split())


def parameters_by_group(command: Any, context: Any) -> dict[str, list[Any]]:
    groups: dict[str, list[Any]] = {title: [] for title in GROUPS}
    for parameter in command.get_params(context):
        own = "Arguments" if parameter.param_type_name == "argument" else "Options"
        title = "Output" if parameter.name == "help" else parameter.rich_help_panel or own
        groups[title].append(parameter)
    return {title: own for title, own in groups.items() if own}


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        paragraphs, example = description_of(self)
        self.format_usage(ctx, formatter)
        with formatter.indentation():
            for paragraph in paragraphs:
                formatter.write_paragraph()
                formatter.write_text(paragraph)
        with formatter.section("Example"):
            formatter.write(f"  {example}\n")
        for title, parameters in parameters_by_group(self, ctx).items():
            with formatter.section(title):
                formatter.write_dl([each.get_help_record(ctx) for each in parameters], col_max=26)


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            summary = description_of(command)[0][0]
            groups.setdefault(getattr(command, "rich_help_panel", ""), []).append((name, summary))
        for title, commands in groups.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(9), text) for name, text in commands])
