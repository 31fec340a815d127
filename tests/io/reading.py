"""Read a small table given as text, and follow the flags that a message names."""

import re
import shlex

import simsc


def load_text(folder, text, role="source", **flags):
    """A flag's value with a line break is a table too."""
    for name, given in ({role: text} | flags).items():
        if isinstance(given, str) and "\n" in given:
            flags[name] = folder / f"{name}.csv"
            flags[name].write_text(given, encoding="utf-8")
    return simsc.load(capacity=1, **flags)


def table(scenario):
    return dict(zip(scenario.items, scenario.forecast.T.tolist(), strict=True))


def said(scenario, pattern):
    return any(re.search(pattern, remark) for remark in scenario.remarks)


def as_keywords(flags):
    """Of `simsc.load`, for flags as they are typed."""
    words, keywords = shlex.split(flags), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        keywords.setdefault(flag[2:].replace("-", "_"), []).append(value)
    return {name: values[0] if len(values) == 1 else values for name, values in keywords.items()}
