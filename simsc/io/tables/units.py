"""Units of measure, as exports abbreviate them."""

from simsc.io.tables.titles import squeezed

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
