"""Keep the names of a user's folders out of what is sent to others."""

import os
import re
from collections.abc import Callable, Iterable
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


def shortening(labels: Iterable[str]) -> Callable[[str], str]:
    """As `without_folders`, but it numbers those `labels` that only their folders tell apart."""
    alike: dict[str, list[str]] = {}
    for label in dict.fromkeys(labels):
        alike.setdefault(without_folders(label), []).append(label)
    numbered = {
        label: f"{short} ({number})"
        for short, group in alike.items()
        for number, label in enumerate(group, 1)
        if len(group) > 1 and label != short
    }

    def shorten(text: str) -> str:
        for label in sorted(numbered, key=len, reverse=True):
            text = text.replace(label, numbered[label])
        return without_folders(text)

    return shorten


def with_texts_changed(value: Any, change: Callable[[str], str], spared: tuple[str, ...]) -> Any:
    """Every text of a record, except those under the `spared` keys."""
    if isinstance(value, dict):
        return {
            change(str(key)): own if key in spared else with_texts_changed(own, change, spared)
            for key, own in value.items()
        }
    if isinstance(value, list):
        return [with_texts_changed(own, change, spared) for own in value]
    return change(value) if isinstance(value, str) else value
