"""The words that exports have for their columns, units and totals."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from functools import cache, lru_cache

# For each column, its titles; those before a "/" win over those after it.
TITLES = {
    "item": "item / sku, item code, item id, item number, item no, sku code, sku id, product "
    "code, product id, product number, stock code, part number, part no, material number, "
    "article number, artikelnummer, code article / items, product, article, artikel, material, "
    "part, produit, producto, articulo, reference / code, item name, product name / name / "
    "unique id, series id, matnr, referencia, default code",
    "period": "period / date, due, due date, delivery date, order date, ship date, invoice "
    "date, requested date, day, week, month, quarter, bucket, periode, periodo, datum, fecha, "
    "semaine, semana, woche, kw, mois, mes, monat, week number, week no, week starting, periods "
    "/ time, year",
    "quantity": "quantity / qty, demand, forecast, actual, actuals, units, order quantity, "
    "order qty, ordered quantity, quantite, menge, cantidad / sales, volume, orders / amount, "
    "value",
    "description": "description, desc, designation, label, family, category, group, brand, "
    "unit, uom, comment, comments, note, notes, name, item name, product name, bezeichnung, "
    "libelle",
    "line": "line / lines, line name, line id, production line, machine, resource, work center, "
    "work centre, ligne, linie",
    "plant": "plant, site, factory, usine, werk",
    "capacity": "capacity, cap, available time, capacite, kapazitat",
    "max_setups": "max setups, maximum setups, setup limit, setups, max changeovers, changeovers",
    "holding_cost": "holding cost, holding, carrying cost, storage cost, inventory cost",
    "backorder_cost": "backorder cost, backlog cost, shortage cost, stockout cost, penalty cost",
    "initial_stock": "initial stock, opening stock, starting stock, initial inventory, opening "
    "inventory, stock, inventory, on hand / quantity on hand, qty on hand, on hand quantity, on "
    "hand qty, stock on hand, on hand stock, inventory on hand, on hand inventory, units on "
    "hand, units in stock, in stock, current stock, current inventory, stock level, inventory "
    "level, stock quantity, stock qty, physical inventory, unrestricted, unrestricted use, "
    "unrestricted stock, unrestricted use stock, labst, soh, qoh, bestand, lagerbestand, frei "
    "verwendbar, existencias, stock actuel, stock physique, voorraad",
    "balance": "closing stock, closing inventory, end inventory, ending inventory, closing "
    "balance, closing qty, balance qty, balance / available, available quantity, available qty, "
    "qty available, quantity available, available physical, disponible, verfugbar",
    "unit_time": "unit time, time per unit, processing time, run time",
    "setup_time": "setup time, changeover time",
    "setup_cost": "setup cost, changeover cost",
    "min_time": "min time, minimum time",
    "max_time": "max time, maximum time",
    "lead_time": "lead time, lead time periods, transit time",
    "min_lot": "min lot, minimum lot, min lot size, minimum lot size, moq, min order quantity, "
    "minimum order quantity",
    "lot_multiple": "lot multiple, order multiple, rounding value",
    "unit_cost": "unit cost, cost per unit, production cost, variable cost",
    "shelf_life": "shelf life / total shelf life, product life, haltbarkeit, gesamthaltbarkeit, "
    "duree de vie, vida util",
    "waste_cost": "waste cost / scrap cost, write off cost, spoilage cost, disposal cost",
    "min_stock": "min stock / minimum stock, min stock level, minimum stock level, min inventory, "
    "minimum inventory, stock min, stock minimum, stock minimo, mindestbestand",
    "max_stock": "max stock / maximum stock, max stock level, maximum stock level, max inventory, "
    "maximum inventory, stock max, stock maximum, stock maximo, hochstbestand, maximalbestand",
    "policy's level": "safety stock, buffer stock, target stock, reorder point, reorder level, "
    "order up to level, min, max, minimum, maximum, sicherheitsbestand, meldebestand",
    "space": "space / space per unit, unit space, storage space per unit, pallets per unit",
    "family": "changeover family, setup family, changeover group, setup group / family / product "
    "family / item family",
    "from": "from, von, previous, predecessor, before",
    "to": "to, nach, next, successor, after",
    "time": "time / changeover time, setup time, duration, minutes, hours, changeover minutes, "
    "changeover hours, rustzeit",
    "cost": "cost / costs, changeover cost, setup cost, rustkosten",
    "path": "path / scenario, sample, run, replication",
    "origin": "origin / forecast origin, cutoff, cutoff date, snapshot, snapshot date, issued, "
    "issued on, issue date, as of, as of date, forecast date, made on, created, created on, "
    "vintage, version / cycle, planning cycle",
    "forecast quantity": "forecast, fcst, forecast quantity, forecast qty, yhat, prediction, "
    "prevision, prognose, pronostico / quantity, qty, quantite, menge, cantidad / units, value",
    "count": "quantity, qty, units, menge, quantite, cantidad, total quantity, total qty, count",
    "year": "year, yr, yyyy, calendar year, cal year, iso year, jahr, annee, ano, anno, jaar / "
    "fiscal year, financial year, fy, geschaftsjahr",
    "quarter": "quarter, qtr, quartal, trimestre",
    "month": "month, yyyymm, year month, "
    "mo, mon, mth, mm, month no, month number, month num, month name, calendar "
    "month, cal month, monat, mois, mes, mese, maand",
    "week": "week, yyyyww, "
    "wk, ww, cw, kw, week no, week number, week num, week of year, iso week, "
    "calendar week, cal week, year week, calendar year week, woche, kalenderwoche, semaine, "
    "semana",
    "day": "day, dd, d, day no, day number, day of month, tag, jour, dia",
    "unit": "uom, um, unit of measure, units of measure, base unit of measure, base unit, base "
    "uom, bun, sales unit, sales uom, order unit, stock unit, quantity unit, qty unit, unit of "
    "entry, meins, einheit, mengeneinheit, unite, unidad",
    "key figure": "key figure, key figures, keyfigure name, measure, measures, measure name, "
    "measure names, metric, kpi, indicator, variable, data type, data field, value type, "
    "values, version, scenario, snapshot, vintage, lag, forecast type, forecast version, "
    "forecast scenario, forecast case, quantile, percentile, kennzahl, indicateur",
    "place": "location, storage location, sloc, warehouse, store, store id, store nbr, store "
    "no, shop, site, plant, depot, dc, region, bin, batch, lot, werk, lagerort, charge",
    "document": "order, order no, order number, order id, order ref, order reference, sales "
    "order, sales document, document, document no, document number, invoice, invoice no, "
    "invoice number, transaction, ticket, po, po number, purchase order, transaction id, "
    "customer, customer id, customer no, customer name, "
    "auftrag, beleg, kunde",
    "arrival": "arrives / period / due, due date, delivery date, eta, arrival, arrival date, "
    "expected, expected date, receipt date",
    "due": "due, due date, date due, requested date, requested delivery date, promised date, "
    "required date, need date / delivery date, ship date",
    "booked": "booked, booked on, booked date, booking date, date booked / order date, ordered on, "
    "date ordered, placed, placed on, created, created on, created at, creation date, entry date",
    "factor": "factor, multiplier, conversion, conversion factor",
    "code": "code, alias",
    "key": "key, setting, parameter, name",
    "money": "sales, amount, value",
}
TITLES["item"] += "".join(
    f", {noun} {kind}"
    for noun in ("item", "sku", "product", "prod", "material", "article", "artikel", "art", "part")
    for kind in ("no", "nr", "nbr", "num", "number", "nummer", "code", "id", "key", "ref")
)
TITLES["shelf_life"] += "".join(
    f", shelf life {word}{span}s"
    for word in ("", "in ")
    for span in ("hour", "day", "week", "month", "year")
)
for _end, _word in (("from", "previous"), ("to", "next")):
    for _noun in ("item", "family", "product", "sku", "material", "group", "setup"):
        TITLES[_end] += f", {_end} {_noun}, {_noun} {_end}, {_word} {_noun}"
TITLES["stock"] = TITLES["initial_stock"]
# Words that give a column away, and words that rule it out. They serve where no title is known.
WORDS = {
    "period": (r"\b(date|fecha|week|month|period|timestamp|ds)\b|datum\b", r"\b(per|qty|sales)$"),
    "quantity": (
        r"\b(qte|cantidad|units|pieces|pcs|sold|demand|sales|forecast|fcst|absatz|ventes|ventas"
        r"|shipments|consumption)\b|menge\b|qty|quantit|unitssold",
        r"price|\b(cost|value|amount|revenue|date|unit|per|org|organi[sz]ation|rep|channel|to)\b"
        r"|\b(tax|discount|return(s|ed)?|cancell?ed|lost|free|min|max|stock|hand|case|net|gross)\b"
        r"|\b(order|document|no|number|id|type|group)$",
    ),
    "item": (
        r"\b(sku|item|product|article|material)( (code|id|no|number|name|title|description))?$",
        r"\b(per|order|line|total)\b",
    ),
    "stock": (
        r"\b(on ?hand|stocks?|inventor(y|ied)|unrestricted|soh|qoh|existencias?)\b|bestand\b",
        r"\b(safety|min|minimum|max|maximum|target|value|valuation|cost|price|days|weeks|cover"
        r"|date|code|id|no|number|type|status|unit|uom|location|transit|blocked|quality|reserved"
        r"|allocated|special|out|turns?|turnover)\b|sicherheit|melde|mindest|wert|sperr",
    ),
    "expiry": (
        r"expir|best before|use by|sell by|verfall|haltbar bis|peremption|caducidad|vencimiento"
        r"|\b(exp|bbd|bbe|sled|mhd|dlc|dluo|tht)\b",
        r"\b(days|weeks|months|qty|quantity|units|stock|value|status|flag|receipt|delivery|in)\b",
    ),
}
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
DAYS_IN["hour"] = 1 / 24
_SPANS = {
    "hour": "h hrs? hours? stunden heures? horas?",
    "day": "d days? tage?n? jours? dias?",
    "week": "w wks? weeks? wochen? semaines? semanas?",
    "month": "mo mos mths? months? monate?n? mois meses",
    "year": "y yrs? years? jahre? ans",
}
PERIOD_PARTS = ("year", "quarter", "month", "week", "day")
TOP = 60  # the rows among which the header is looked for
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
_TOTAL = (
    r"(grand |sub-? ?)?(totals?|sum|summe|gesamt(ergebnis)?|somme|totaal|totale|"
    r"result|ergebnis|overall result|итого|合计|合計)"
)
_TOTAL_ALONE = re.compile(rf"{_TOTAL}( g[eé]n[eé]ral)?:?", re.IGNORECASE)
TOTAL_WITHIN = re.compile(rf"\b{_TOTAL}\b", re.IGNORECASE)


def squeezed(text: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:200]).casefold()))


def words_of(text: str) -> str:
    """In lower case, without accents, and with a space between words, as in "qty on hand"."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


@cache
def _ranks(name: str) -> list[set[str]]:
    return [set(map(squeezed, rank.split(","))) for rank in TITLES.get(name, name).split("/")]


@lru_cache(maxsize=50_000)
def _bare(title: str) -> str:
    return squeezed(re.sub(r"[(\[].*", "", title))


def columns_titled(header: Sequence[str], name: str, taken: Container[int] = ()) -> list[int]:
    """The columns with the best of the titles that mean `name`. A unit in brackets is ignored."""
    titles = list(map(_bare, header))
    for known in _ranks(name):
        if found := [at for at, title in enumerate(titles) if title in known and at not in taken]:
            return found
    return []


def is_titled(title: str, *names: str) -> bool:
    """Whether it is any of the titles of any of the `names`."""
    return any(_bare(title) in known for name in names for known in _ranks(name))


def columns_like(header: Sequence[str], name: str) -> list[int]:
    """Those with the best title, or else those whose words suggest `name`."""
    telling, barring = WORDS[name]
    return columns_titled(header, name) or [
        at
        for at, words in enumerate(map(words_of, header))
        if re.search(telling, words) and not re.search(barring, words)
    ]


def columns_matching(header: Sequence[str], title: str) -> list[int]:
    """Those titled exactly so, or else but for case and punctuation."""
    exact = [at for at, own in enumerate(header) if own == title and own]
    bare = squeezed(title)
    return exact or [at for at, own in enumerate(header) if squeezed(own) == bare and own]


def columns_named(header: Sequence[str], titles: Iterable[str]) -> list[int]:
    """Those that match any of the `titles`."""
    return [at for title in titles for at in columns_matching(header, title)]


def is_vague(title: str) -> bool:
    """Whether a title that may stand over items does not say so."""
    return squeezed(title) in ("name", "code", "reference", "referencia")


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


def span_in(text: str) -> str:
    """The span of time, if any, that a text such as "Shelf life (days)" or "17d" counts."""
    words = re.findall(r"[a-z]+", words_of(text))
    spellings = ((span, own.replace(" ", "|")) for span, own in _SPANS.items())
    return next((span for span, own in spellings if any(map(re.compile(own).fullmatch, words))), "")


def is_total(label: str) -> bool:
    return bool(_TOTAL_ALONE.fullmatch(label))


def mentions_total(label: str) -> bool:
    """SAP marks one with stars."""
    return bool(TOTAL_WITHIN.search(label[:200])) or set(label) == {"*"}
