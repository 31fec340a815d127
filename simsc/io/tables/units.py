"""Units of measure, as exports abbreviate them."""

import re
from collections.abc import Mapping

from simsc.io.tables.titles import squeezed, words_of
from simsc.plant.errors import InputError

# The spellings on a line mean the same.
_SPELLINGS = """
    ea each pc pcs pce piece pieces unit units un st stk stuck nos
    cs case cases
    ctn carton cartons kar
    bx box boxes
    pk pack packs pkg pac
    pal pallet pallets plt
    bag bags
    btl bottle bottles
    dz doz dozen
    kg kgs kilo kilogram kilograms
    g gram grams
    t to ton tons tonne tonnes
    lb lbs
    l ltr litre litres liter liters
    hl
    ml
    gal
    m metre metres meter meters
    m2
    m3
    ft
    h hr hrs hour hours
    min minutes
    eur
    usd
    gbp
"""
_UNITS = {word: line.split()[0] for line in _SPELLINGS.splitlines() for word in line.split()}


def is_unit(text: str) -> bool:
    return squeezed(text) in _UNITS


def unit_named(text: str) -> str:
    """One name for all the spellings of a unit."""
    return _UNITS.get(squeezed(text), squeezed(text))


def unit_in_title(title: str) -> str:
    """As in "Stock (CS)" or "Cases on hand". "Units" may be any."""
    words = words_of(title).split()
    bracketed = re.findall(r"[(\[](\w+)[)\]]", title)
    named = [own for own in words if own in ("cases", "cartons", "pallets", "kg", "pcs", "pieces")]
    return next((own for own in bracketed + named if is_unit(own) and "nit" not in own), "")


def require_same_units(source: str, own: Mapping[str, str], demand: Mapping[str, str]) -> None:
    """Each maps an item to its unit. A spelling that is not known may mean the same."""
    for item in (item for item in own if item in demand):
        units = own[item], demand[item]
        if all(map(is_unit, units)) and len(set(map(unit_named, units))) > 1:
            raise InputError(
                f'{source}: "{item}" is counted in {units[0]}, but its demand in {units[1]}. '
                "Convert one of them, or if both mean the same, name the units alike."
            )
