"""Keep a spreadsheet program from running a name in a CSV file as a formula."""

import re

_RISKY = re.compile(r"'*[=+\-@]")


def guard(text: str) -> str:
    return f"'{text}" if _RISKY.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text
