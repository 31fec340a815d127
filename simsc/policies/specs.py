"""A policy as text: `name`, `file.py:Class` or `module:Class`, then `:key=value,key=value`."""

import re

from simsc.plant.errors import InputError

_WORDS = {"true": True, "false": False, "none": None}


def parse_spec(spec: str) -> tuple[str, dict[str, object]]:
    """The policy's target, and its options with numbers, true, false and none converted."""
    start = re.search(r":\s*[\w-]+\s*=", spec)
    if start is None:
        return spec.strip(), {}
    options: dict[str, object] = {}
    for part in re.split(r"[,:](?=\s*[\w-]+\s*=)|,", spec[start.start() + 1 :]):
        key, _, value = (word.strip() for word in part.partition("="))
        key = key.replace("-", "_")
        if not value or not key.isidentifier() or key in options:
            raise InputError(
                f'Policy "{spec}": "{part}" is no option, or repeats one. '
                "Write name:key=value,key=value."
            )
        options[key] = _value(value)
    return spec[: start.start()].strip(), options


def format_spec(target: str, options: dict[str, object]) -> str:
    return f"{target}:{','.join(f'{key}={value}' for key, value in options.items())}".rstrip(":")


def _value(text: str) -> object:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)
