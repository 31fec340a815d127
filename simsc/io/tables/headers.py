"""Find a table's header, and know its titles under their usual names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from simsc.io.tables.numbers import is_number
from simsc.io.tables.reading import Reading
from simsc.io.tables.sheets import Sheet, as_text
from simsc.model.errors import suggest
from simsc.model.names import listing

# For each column, its titles; those before a "/" win over those after it.
_TITLES = {
    "item": "item / sku, item code, item id, item number, item no, sku code, sku id, product "
    "code, product id, product number, stock code, part number, part no, material number, article"
    " number, artikelnummer, code article / items, product, article, artikel, material, part, "
    "produit, producto, articulo, reference / code, item name, product name / name",
    "period": "period / date, due, due date, delivery date, order date, ship date, invoice date, "
    "requested date, day, week, month, quarter, bucket, periode, periodo, datum, fecha, semaine, "
    "semana, woche, kw, mois, mes, monat, week number, week no, week starting, periods / time, "
    "year",
    "quantity": "quantity / qty, demand, forecast, actual, actuals, units, order quantity, order "
    "qty, ordered quantity, quantite, menge, cantidad / sales, volume, orders / amount, value",
    "description": "description, desc, designation, label, family, category, group, brand, unit, "
    "uom, comment, comments, note, notes, name, item name, product name, bezeichnung, libelle",
    "line": "line / lines, line name, line id, production line, machine, resource, work center, "
    "work centre, ligne, linie",
    "plant": "plant, site, factory, usine, werk",
    "capacity": "capacity, cap, available time, capacite, kapazitat",
    "max_setups": "max setups, maximum setups, setup limit, setups, max changeovers, changeovers",
    "holding_cost": "holding cost, holding, carrying cost, storage cost, inventory cost",
    "backorder_cost": "backorder cost, backlog cost, shortage cost, stockout cost, penalty cost",
    "initial_stock": "initial stock, opening stock, starting stock, initial inventory, opening "
    "inventory, stock, inventory, on hand",
    "unit_time": "unit time, time per unit, processing time, run time",
    "setup_time": "setup time, changeover time",
    "setup_cost": "setup cost, changeover cost",
    "min_time": "min time, minimum time",
    "max_time": "max time, maximum time",
    "path": "path / scenario, sample, run, replication",
    "origin": "origin / forecast origin, cutoff, cutoff date, snapshot, snapshot date, issued, "
    "issued on, issue date, as of, as of date, forecast date, made on, created, created on, "
    "vintage, version / cycle, planning cycle",
    "forecast quantity": "forecast, fcst, forecast quantity, forecast qty, yhat, prediction, "
    "prevision, prognose, pronostico / quantity, qty, quantite, menge, cantidad / units, value",
    "key": "key, setting, parameter, name",
}
_TOP = 60  # the rows among which the header is looked for
_TITLES["stock"] = _TITLES["initial_stock"]


def squeezed(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:200]).casefold()))


def columns_titled(header: list[str], name: str) -> list[int]:
    """The columns with the best of the titles that mean `name`. A unit in brackets is ignored."""
    titles = [squeezed(re.sub(r"[(\[].*", "", title)) for title in header]
    for rank in _TITLES.get(name, name).split("/"):
        known = set(map(squeezed, rank.split(",")))
        if found := [at for at, title in enumerate(titles) if title in known]:
            return found
    return []


def column_named(sheet: Sheet, title: str, flag: str) -> int:
    """The column that a flag names."""
    header = sheet.header
    for same in (str, squeezed):
        if found := [at for at, own in enumerate(header) if same(own) == same(title) and own]:
            return found[0]
    mend = suggest(title, filter(None, header))
    raise sheet.error(0, 0, f'the header has no column "{title}" for {flag}. {mend}')


def titles_in(sheet: Sheet) -> set[str]:
    """Whatever could be a title, squeezed."""
    return {squeezed(as_text(cell)) for cell in sheet.cells[np.unique(sheet.codes[:_TOP])]}


def flags_for(sheet: Sheet, reading: Reading, item_titles: Sequence[str] = ()) -> Reading:
    """For one of several tables: a flag that names columns serves it only if it has them.

    `item_titles` are those that name an item in the main table.
    """
    titles = titles_in(sheet)

    def has(named: Iterable[str]) -> bool:
        return set(map(squeezed, named)) <= titles

    lacking = [name for name, named in reading.named_columns.items() if not has(named)]
    whole = any(reading.named_columns.values()) and not lacking
    own = reading.but(**dict.fromkeys(lacking), layout=reading.layout if whole else None)
    if not own.item_column and len(item_titles) > 1 and has(item_titles):
        own.item_column = item_titles
    return own


def require_titles(sheet: Sheet, columns: Iterable[int]) -> None:
    """Numbers under no title usually mean that a decimal comma has split a cell in two."""
    for column in columns:
        rows = np.flatnonzero(sheet.codes[:, column])
        if column and rows[0] > 0 and is_number(sheet.cells[sheet.codes[rows[0], column]]):
            cause = (
                "this column has no title. Give it one, or put quotes around numbers with commas."
            )
            raise sheet.error(rows[0], column, cause)


def from_header(sheet: Sheet, names: Iterable[str], reading: Reading) -> Sheet:
    """The sheet from its header on, without titles above or remarks below."""
    filled = np.count_nonzero(sheet.codes, axis=1)
    top, widest = range(min(len(filled), _TOP)), filled[:100].max()
    wanted = {*reading.item_columns, reading.period_column, reading.quantity_column} - {None, ""}
    names = list(names)

    def has_title(row: int) -> bool:
        cells = [sheet.text(row, column) for column in range(sheet.codes.shape[1])]
        return bool(wanted & set(cells)) or any(columns_titled(cells, name) for name in names)

    titled = [row for row in top if 2 * filled[row] > widest and has_title(row)]
    full = (row for row in top if filled[row] + (sheet.codes[row, 0] == 0) >= widest)
    first = max(titled, key=filled.__getitem__) if titled else next(full, 0)

    # Remarks are lone cells at the end that a blank row parts from the table.
    last = end = len(filled)
    while last > first + 2 and filled[last - 1] == 1 < filled[first]:
        last -= 1
        end = last if sheet.row_numbers[last] > sheet.row_numbers[last - 1] + 1 else end
    for place, rows in (("above the header", range(first)), ("below", range(end, len(filled)))):
        if rows:
            texts = listing(sheet.text(row, int((sheet.codes[row] > 0).argmax())) for row in rows)
            reading.notes.append(f"{sheet.source}: left out the rows {place}: {texts}.")
    return sheet.keep(np.arange(first, end)) if (first, end) != (0, len(filled)) else sheet
