"""The titles that exports give their columns."""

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
    "arrival": "period / due, due date, delivery date, eta, arrival, arrival date, expected, "
    "expected date, receipt date",
    "key": "key, setting, parameter, name",
    "money": "sales, amount, value",
}
TITLES["item"] += "".join(
    f", {noun} {kind}"
    for noun in ("item", "sku", "product", "prod", "material", "article", "artikel", "art", "part")
    for kind in ("no", "nr", "nbr", "num", "number", "nummer", "code", "id", "key", "ref")
)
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
}
