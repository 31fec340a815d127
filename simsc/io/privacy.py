"""Keep the names of a user's folders out of what is sent to others."""

import os
import re
from typing import Any

_ABSOLUTE = r"(?=[/\\]\S|[A-Za-z]:[/\\])"
_START = r"(?<![^\s\"'(=])"  # of a word


def without_folders(text: str, relative: bool = False) -> str:
    """With each absolute path cut down to its file's name; or each `relative` one too.

    A path may hold spaces, and a name slashes, so only folders that exist are taken for such.
    """
    if "/" not in text and "\\" not in text:
        return text
    kept, done = "", 0
    for start in re.finditer(_START + (r"(?=\S)" if relative else _ABSOLUTE), text):
        end = start.start()
        for slash in re.compile(r"(?<=[^/\\])[/\\]").finditer(text, end + 1) if end >= done else ():
            if not os.path.isdir(text[start.start() : slash.end()]):  # noqa: PTH112, takes any text
                break
            end = slash.end()
        if end > start.start():
            kept, done = kept + text[done : start.start()], end
    return kept + text[done:]


def without_any_folders(value: Any, spared: tuple[str, ...]) -> Any:
    """The same for every text in a record, except those under the `spared` keys."""
    if isinstance(value, dict):
        return {
            key: own if key in spared else without_any_folders(own, spared)
            for key, own in value.items()
        }
    if isinstance(value, list):
        return [without_any_folders(own, spared) for own in value]
    return without_folders(value) if isinstance(value, str) else value
