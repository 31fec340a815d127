"""Writes one scenario as people and programs export it, in a random mix of forms."""

import csv
import io
from datetime import date, datetime, timedelta

import numpy as np

from tests.io.writers import WORKBOOKS, packed, write_book, write_parquet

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
# Periods that are given as a year and a part of it, and the title of that part.
IN_PARTS = [
    ("Month", [(day.year, day.month) for day in MONTHS]),
    ("Mo", [(day.year, f"{day:%b}") for day in MONTHS]),
    ("Week", [day.isocalendar()[:2] for day in MONDAYS]),
    ("Qtr", [(2024 + quarter // 4, f"Q{quarter % 4 + 1}") for quarter in range(2, 8)]),
]
SPELLED = {"Month": "{}-{:02}", "Mo": "{1} {0}", "Week": "{}-W{:02}", "Qtr": "{1} {0}"}


class Export:
    """Of six periods, the first two may be history, and the last is only among the actuals."""

    def __init__(self, rng):
        self.rng = rng
        self.kind = rng.choice(["text", "text", "text", "workbooks", "one workbook", "parquet"])
        self.encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        self.items = rng.sample(ITEMS + FOREIGN * (self.encoding != "cp1252"), rng.randint(2, 6))
        self.periods, self.part_title, self.parts = rng.choice(PERIODS), None, None
        if self._maybe(3):
            self.part_title, self.parts = rng.choice(IN_PARTS)
            self.periods = [SPELLED[self.part_title].format(*pair) for pair in self.parts]
        self.start = 2 * self._maybe(3)
        numbers = np.random.default_rng(rng.randrange(1000))
        self.demand, self.sold = numbers.integers(1, 9000, (2, 6, len(self.items))) + 0.5
        self.demand[3, 0] = 0
        self.forecast, self.actuals = self.demand[self.start : 5], self.sold[self.start : 5]
        self.history = self.sold[:2] if self.start else None
        self.stock = numbers.integers(-3000, 3000, len(self.items)) + 0.25
        self.unit_time = numbers.choice([0.5, 1.25, 2.5], len(self.items))
        self.capacity = [45000.5, 45000.5, 45000.5, 0, 45000.5][self.start :]
        self.flags = {"duplicates": "sum"} if self._maybe(3) else {}
        if "/" in str(self.periods[0]):  # a few such dates may not show their order
            self.flags["dates"] = "day-first" if self.periods[0][:2] == "09" else "month-first"

    def _maybe(self, one_in=2):
        return self.rng.randrange(one_in) == one_in - 1

    def write(self, folder, change=None):
        """`change` may alter the rows of the tables first."""
        pick, items = self.rng.choice, self.items
        tables = {
            "forecast": self._demand(self.demand, range(self.start, 5), "Forecast"),
            "actuals": self._demand(self.sold, range(self.start, pick([5, 6])), "Actual sales"),
            "lines": [
                [pick(["line", "Machine"]), "PERIOD", pick(["capacity", " Capacity [h]"])],
                ["L 1", "", 45000.5],
                ["L 1", self.periods[3], 0.0],
            ],
            "routes": self._routes(),
        }
        if self.start:
            tables["history"] = self._demand(self.sold, range(2), "Actual sales")
        if self._maybe():
            tables["stock"] = self._stock_list()
        else:
            tables["items"] = [
                [pick(["item", "SKU "]), "Description", pick(["initial_stock", "On Hand (pcs)"])],
                *self._shuffled(
                    [[item, "text", s] for item, s in zip(items, self.stock, strict=True)]
                ),
            ]
        if change:
            change(tables)
        if self.kind == "one workbook":
            sheets = {
                pick([name, name.title()]): self._framed(rows) for name, rows in tables.items()
            }
            sheets |= {"Read me": [["Ask planning"]], "Lists": [["item", 1], ["x", 1]]}
            self.flags |= {"stock_sheet": "stock"} if "stock" in tables else {}
            return write_book(folder / f"all{pick(WORKBOOKS)}", sheets, hidden=["Lists"])
        for name, rows in tables.items():
            path = self._file(folder / name, rows)
            self.flags |= {"stock": path} if name == "stock" else {}
        return folder

    def _file(self, stem, rows):
        pick = self.rng.choice
        if self.kind == "parquet":
            return write_parquet(stem.with_suffix(".parquet"), rows)
        if self.kind == "workbooks":
            sheets = {"Sheet1": self._framed(rows), "Lists": [["item", 1], ["x", 1]]}
            return write_book(stem.with_suffix(pick(WORKBOOKS)), sheets, hidden=["Lists"])
        spaced = self._maybe(4)
        path = self._text(stem, rows if spaced else self._framed(rows), spaced)
        return packed(path, pick([".gz", ".zip"])) if self._maybe(4) else path

    def _shuffled(self, rows):
        return self.rng.sample(rows, len(rows)) if self._maybe() else rows

    def _routes(self):
        pick, times = self.rng.choice, list(zip(self.items, self.unit_time, strict=True))
        if self._maybe(3):
            self.flags["route_matrix"] = cells = pick(["rates", "times"])
            power = -1 if cells == "rates" else 1
            return [["Product", "L 1"], *([item, time**power] for item, time in times)]
        header = ["Line", "Product", pick(["unit_time", "Unit Time", "time-per-unit"])]
        return [header, *(["L 1", item, time] for item, time in times)]

    def _stock_list(self):
        title = self.rng.choice(["Unrestricted", "Qty on hand", "Lagerbestand", "Quantity"])
        rows = [["Old line", "B0", 7.5, "EA"]]
        for item, stock in zip(self.items, self.stock, strict=True):
            parts = self.rng.choice([[stock], [stock - 40, 40.0]])
            rows += [[item, f"B{at}", part, "EA"] for at, part in enumerate(parts)]
        return [["Material", "Batch", title, "Base Unit of Measure"], *self._shuffled(rows)]

    def _demand(self, demand, places, figure):
        layout = self.rng.choice([self._orders, self._wide, self._pivot])
        return layout(demand, list(places), figure)

    def _orders(self, demand, places, figure):
        pick, order = self.rng.choice, self._shuffled(places)
        item, period = pick(["item", "SKU", " Product Code", "ARTICLE"]), pick(["Period", "date"])
        titles = pick([[item, period, "Qty"], [item, period, "quantity"], ["unique_id", "ds", "y"]])
        periods = [[label] for label in self.periods]
        if self.parts and titles[1] != "ds":
            titles[1:2], periods = [pick(["Year", "Yr"]), self.part_title], self.parts
        rows = [
            [f"SO-{at}", "Acme", figure, name, *periods[at], part * demand[at, column]]
            for column, name in enumerate(self.items)
            for at in order
            for part in pick([(1,), (0.5, 0.5)])
            if demand[at, column]
        ]
        blanks = [""] * (len(titles) + 1)
        if self._maybe(3):
            rows += [[*row[:2], "Budget", *row[3:-1], 77.5] for row in rows]
        elif self._maybe():
            rows.append(["Total", *blanks, demand[places].sum()])
        units = [["", *blanks, "pcs"]] * self._maybe(4)
        return [["Order", "Customer", "Type", *titles], *units, *rows]

    def _wide(self, demand, places, figure):
        pick, order = self.rng.choice, self._shuffled(places)
        periods, by_item = [self.periods[at] for at in order], self._maybe()
        across, down, values = periods, self.items, demand[order].T
        corner = pick(["item", "SKU", " Product Code", "ARTICLE"])
        if not by_item:
            across, down, values, corner = down, across, values.T, pick(["Period", "date"])
        if self._maybe():
            across, values = [*across, "Total"], np.c_[values, values.sum(axis=1)]
        if self._maybe():
            down, values = [*down, pick(["Grand Total", "TOTAL"])], np.r_[values, [values.sum(0)]]
        nothing = pick([0.0, "", "-", "n/a", "NaN"])
        rows = [[corner, *across]]
        rows += (
            [name, *(v or nothing for v in row)] for name, row in zip(down, values, strict=True)
        )
        if by_item and self._maybe():
            title, at = pick(["Description", "Colour"]), pick([0, 1, len(rows[0])])
            for number, row in enumerate(rows):
                row.insert(at, "dark red" if number else title)
        return rows

    def _pivot(self, demand, places, figure):
        """Several rows an item, by site or by key figure, under years where there are some."""
        title, shares = "Key Figure", {"Closing stock": 3, figure: 1}
        if "duplicates" in self.flags:
            title, shares = "Site", {"North": 0.5, "South": 0.5}
        rows = [["Product", title, *(self.periods[at] for at in places)]]
        if self.parts and self.part_title != "Week" and self.kind != "parquet":
            years, parts = zip(*(self.parts[at] for at in places), strict=True)
            if self.part_title != "Month" or len(set(years)) > 1:
                shown = [year if year not in years[:at] else "" for at, year in enumerate(years)]
                rows = [["", "", *shown], ["Product", title, *parts]]
        blank = self._maybe()
        for column, item in enumerate(self.items):
            for at, (label, share) in enumerate(shares.items()):
                rows.append(
                    ["" if at and blank else item, label, *(share * demand[places, column])]
                )
        return rows

    def _framed(self, rows):
        if self._maybe(3):
            rows = [rows[0], [], *rows[1:]]
        if self._maybe(3):
            rows = [[*row[:1], "", *row[1:]] for row in rows]
        if self._maybe(3):
            rows = [["Plan, second draft; do not share"], ["Exported:", "2025-01-05"], [], *rows]
        elif self._maybe(3):
            block = [["Grain", "From", "To", "Window"], ["M", "2025-03-01", "2026-02-28", 12]]
            rows = [*block, [], *rows]
        if self._maybe(3):
            rows = [*rows, [], ["Source: planning"]]
        return [["", *row] for row in rows] if self._maybe(3) else rows

    def _text(self, stem, rows, spaced):
        pick = self.rng.choice
        delimiter = " " if spaced else pick(",;\t")
        group, mark = pick(
            [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ","), ("'", ".")]
        )

        def spelled(cell):
            if not isinstance(cell, float):
                return cell
            return f"{cell:,.2f}".translate({ord(","): group, ord("."): mark})

        text = io.StringIO()
        quoting = csv.QUOTE_ALL if spaced else pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        ending = pick(["\n", "\r\n", "\r"])
        writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=ending)
        writer.writerows([list(map(spelled, row)) for row in rows])
        path = stem.with_suffix(".tsv" if delimiter == "\t" else ".csv")
        path.write_bytes(text.getvalue().encode(self.encoding))
        return path
