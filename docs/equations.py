"""A MkDocs hook that turns equations into MathML, so that the site needs no script to show them."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.S)


def on_page_content(content: str, **_: object) -> str:
    def mathml(found: re.Match[str]) -> str:
        opening, tag, latex, closing = found.groups()
        display = "block" if tag == "div" else "inline"
        return opening + convert(html.unescape(latex), display=display) + closing

    return _EQUATION.sub(mathml, content)
