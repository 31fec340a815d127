"""Turn into text those cells of an .xlsx sheet of which calamine would lose something.

It reads a formula that was never calculated as empty or 0, and a code shown as 007 as 7.
"""

import re
from xml.etree import ElementTree

_CELL = re.compile(rb"<((?:\w+:)?)c( [^>]*)?(?<!/)>(.*?)</\1c>", re.DOTALL)
_VALUE = re.compile(rb"[<:]v(?: [^>]*)?>([^<]+)<")
_UNCALCULATED = re.compile(rb"f>\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>")
_RESULT = re.compile(rb"(f>)\s*<(?:\w+:)?v>([^<]+)</(?:\w+:)?v>")
_ATTRIBUTE = re.compile(rb' ([st])="(\w+)"')


def padded_styles(styles: bytes) -> dict[bytes, int]:
    """For each style whose number format is only zeros, how many."""
    root = ElementTree.fromstring(styles)
    codes = {
        each.get("numFmtId"): each.get("formatCode", "") for each in root.iterfind(".//{*}numFmt")
    }
    used = (codes.get(each.get("numFmtId"), "") for each in root.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % at: len(code) for at, code in enumerate(used) if re.fullmatch("00+", code)}


def awaits_calculation(workbook: bytes) -> bool:
    """A program that calculates nothing asks the one that opens the file to do so."""
    return bool(re.search(rb'fullCalcOnLoad="(1|true)"', workbook))


def with_texts(sheet: bytes, padded: dict[bytes, int], stale: bool) -> bytes:
    """In a `stale` workbook, results that are all 0 only stand in for the real ones."""
    if stale and {own for _, own in _RESULT.findall(sheet)} == {b"0"}:
        sheet = _RESULT.sub(rb"\1", sheet)
    marks = [b' s="%s"' % style for style in padded]
    if not any(mark in sheet for mark in marks) and not _UNCALCULATED.search(sheet):
        return sheet

    def rewritten(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups(b"")
        if not any(mark in attributes for mark in marks) and b"f>" not in content:
            return cell[0]
        if (text := _text(dict(_ATTRIBUTE.findall(attributes)), content, padded)) is None:
            return cell[0]
        place = _ATTRIBUTE.sub(b"", attributes)
        return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (prefix, place, prefix, text, prefix, prefix)

    return _CELL.sub(rewritten, sheet)


def _text(attributes: dict[bytes, bytes], content: bytes, padded: dict[bytes, int]) -> bytes | None:
    kind, value = attributes.get(b"t", b"n"), _VALUE.search(content)
    if value is None:
        formula = re.search(rb"([^>]*)</(?:\w+:)?f>", content)
        return b"=" + formula[1] if formula and kind not in (b"str", b"inlineStr") else None
    if kind == b"n" and value[1].isdigit() and (width := padded.get(attributes.get(b"s", b""))):
        return value[1].zfill(width)
    return None
