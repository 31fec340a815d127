"""Writes one scenario as people and programs export it, in a random mix of forms."""

import csv
import io
import random
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl

ITEMS = ["007", "Crème brûlée", "=cmd", 'Pipe 1/2"', "Tea, green", "Total Care", "0012", "a;b"]
FOREIGN = ["Молоко", "零件"]
MONDAYS = [date(2024, 12, 9) + timedelta(weeks=week) for week in range(6)]
MONTHS = [date(2024 + month // 12, month % 12 + 1, 1) for month in range(9, 15)]
PERIODS = [
    list(range(8, 14)),
    [f"P{number}" for number in range(8, 14)],
    ["W50", "W51", "W52", "W1", "W2", "W3"],
    *([f"{day:{form}}" for day in MONDAYS] for form in ("%G-W%V", "KW %V/%G", "%Y%m%d")),
    *([f"{day:{form}}" for day in MONDAYS] for form in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y")),
    *([f"{day:{form}}" for day in MONDAYS] for form in ("%b %d, %Y", "%d-%b-%y", "%Y-%m-%d %H:%M")),
    *([f"{day:{form}}" for day in MONTHS] for form in ("%B", "%b-%y", "%Y-%m", "%m/%Y")),
    ["oct.", "nov.", "déc.", "janv.", "févr.", "mars"],
    ["Q3 2024", "Q4 2024", "Q1 2025", "Q2 2025", "Q3 2025", "Q4 2025"],
    [datetime(day.year, day.month, day.day) for day in MONDAYS],
    [datetime(day.year, day.month, day.day) for day in MONTHS],
]


class Export:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.kind = rng.choice(["text", "text", "text", "workbooks", "one workbook"])
        self.encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        self.items = rng.sample(ITEMS + FOREIGN * (self.encoding != "cp1252"), rng.randint(2, 6))
        self.periods = rng.choice(PERIODS)
        numbers = np.random.default_rng(seed)
        self.forecast, self.actuals = numbers.integers(1, 9000, (2, 6, len(self.items))) + 0.5
        self.forecast[2, 0] = 0
        self.stock = numbers.integers(-3000, 3000, len(self.items)) + 0.25
        self.unit_time = numbers.integers(1, 5, len(self.items)) + 0.5
        self.capacity = [45000.5, 45000.5, 0, 45000.5, 45000.5, 45000.5]

    def write(self, folder):
        pick, items = self.rng.choice, self.items
        tables = {
            "forecast": self._demand(self.forecast),
            "actuals": self._demand(self.actuals),
            "items": [
                [pick(["item", "SKU "]), "Description", pick(["initial_stock", "On Hand (pcs)"])],
                *self._shuffled(
                    [[item, "text", s] for item, s in zip(items, self.stock, strict=True)]
                ),
            ],
            "lines": [
                [pick(["line", "Machine"]), "PERIOD", pick(["capacity", " Capacity [h]"])],
                ["L 1", "", 45000.5],
                ["L 1", self.periods[2], 0.0],
            ],
            "routes": [
                ["Line", "Product", pick(["unit_time", "Unit Time", "time-per-unit"])],
                *(["L 1", item, time] for item, time in zip(items, self.unit_time, strict=True)),
            ],
        }
        tables = {name: self._framed(rows) for name, rows in tables.items()}
        if self.kind == "one workbook":
            sheets = {pick([name, name.title()]): rows for name, rows in tables.items()}
            return _workbook(folder / "all.xlsx", sheets | {"Read me": [["Ask planning"]]})
        for name, rows in tables.items():
            if self.kind == "workbooks":
                _workbook(folder / f"{name}.xlsx", {"Sheet1": rows})
            else:
                self._text(folder / name, rows)
        return folder

    def _shuffled(self, rows):
        return self.rng.sample(rows, len(rows)) if self.rng.random() < 0.5 else rows

    def _demand(self, demand):
        pick, chance = self.rng.choice, self.rng.random
        order, layout = self._shuffled(list(range(6))), pick(["rows", "columns", "orders"])
        periods, demand = [self.periods[at] for at in order], demand[order]
        item, period = pick(["item", "SKU", " Product Code", "ARTICLE"]), pick(["Period", "date"])
        if layout == "orders":
            rows = [
                [f"SO-{at}", name, periods[at], "Acme", part * demand[at, column]]
                for column, name in enumerate(self.items)
                for at in range(6)
                for part in pick([(1,), (0.5, 0.5)])
                if demand[at, column]
            ]
            total = [["Total", "", "", "", demand.sum()]] * (chance() < 0.5)
            return [["Order", item, period, "Customer", pick(["Qty", "quantity"])], *rows, *total]
        across, down, values = periods, self.items, demand.T
        if layout == "columns":
            across, down, values, item = self.items, periods, demand, period
        if chance() < 0.5:
            across, values = [*across, "Total"], np.c_[values, values.sum(axis=1)]
        if chance() < 0.5:
            down, values = [*down, pick(["Grand Total", "TOTAL"])], np.r_[values, [values.sum(0)]]
        rows = [[item, *across], *([name, *row] for name, row in zip(down, values, strict=True))]
        if layout == "rows" and chance() < 0.5:
            title, at = pick(["Description", "Colour"]), pick([0, 1, len(rows[0])])
            for number, row in enumerate(rows):
                row.insert(at, "dark red" if number else title)
        return rows

    def _framed(self, rows):
        chance = self.rng.random
        if chance() < 0.3:
            rows = [rows[0], [], *rows[1:]]
        if chance() < 0.3:
            rows = [[*row[:1], "", *row[1:]] for row in rows]
        if chance() < 0.4:
            rows = [["Plan, second draft; do not share"], ["Exported:", "2025-01-05"], [], *rows]
        if chance() < 0.3:
            rows = [*rows, [], ["Source: planning"]]
        return [["", *row] for row in rows] if chance() < 0.3 else rows

    def _text(self, stem, rows):
        pick = self.rng.choice
        delimiter = pick(",;\t")
        group, mark = pick(
            [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
        )

        def spelled(cell):
            if not isinstance(cell, float):
                return cell
            return f"{cell:,.2f}".translate({ord(","): group, ord("."): mark})

        text = io.StringIO()
        quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ending = pick(["\n", "\r\n", "\r"])
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
        writer.writerows([list(map(spelled, row)) for row in rows])
        path = stem.with_suffix(".tsv" if delimiter == "\t" else ".csv")
        path.write_bytes(text.getvalue().encode(self.encoding))


def _workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    book.save(path)
    return path
