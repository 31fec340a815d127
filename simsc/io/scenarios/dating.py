"""Whether a table's periods are over: a file of past sales, and a period that is still running."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from simsc.io.tables.calendars import Calendar
from simsc.io.tables.key_figures import names_forecast
from simsc.io.tables.period_labels import is_numbered
from simsc.io.tables.sheets import Sheet
from simsc.io.tables.timeline import Timeline
from simsc.io.tables.titles import TOP
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError

_OUTDATED = "its first periods are over, yet it is read as the forecast."
_FEWEST, _RECENT, _YEAR = 6, 13, 53  # periods
_SLUMP = 0.8  # of the usual demand
_RARE = 5.0  # deviations of the totals' logarithms


def place_of_today(calendar: Calendar | None) -> int | None:
    if calendar is None or not calendar.dated or is_numbered(calendar.first):
        return None
    return calendar.place_of_day(date.today().toordinal())


def periods_begun(sheet: Sheet, timeline: Timeline) -> int:
    """Of a lone table that nothing calls a forecast. Up to two are usual, and count as none."""
    calendar, today = timeline.calendar, place_of_today(timeline.calendar)
    if calendar is None or today is None:
        return 0
    titles = [Path(sheet.source).name, *(text for row in _top(sheet) for text in row)]
    begun = sum(calendar.place(moment) <= today for moment in timeline.moments)
    return 0 if today < 2 or any(map(names_forecast, titles)) else begun


def _top(sheet: Sheet) -> Iterable[list[str]]:
    return (sheet.row_texts(row)[:TOP] for row in range(min(len(sheet.codes), 5)))


def outdated(source: str, timeline: Timeline, begun: int) -> str:
    mend = "If it holds past sales, give it as --history."
    if begun < len(timeline.labels):
        mend = f'To plan from today, give --start "{timeline.labels[begun - 1]}".'
    return f"{source}: {_OUTDATED} {mend} If that is meant, put forecast in the file's name."


def require_future(remarks: Iterable[str]) -> None:
    """An order for a period that is over helps no one."""
    for remark in (own for own in remarks if _OUTDATED in own):
        raise InputError(remark)


def periods_to_come(history: Floats, calendar: Calendar | None) -> int:
    """Of a history that reaches beyond today's period, as with open orders."""
    today = place_of_today(calendar)
    return max(len(history) - 1 - today, 0) if today is not None and today > 0 else 0


def ends_running(history: Floats, calendar: Calendar | None) -> bool:
    """Whether the last period is empty, goes on after today, or has a slump in nearly all items."""
    if np.isnan(history[-1]).all():
        return True
    today, last = place_of_today(calendar), len(history) - 1
    if (
        calendar
        and today == last > 0
        and calendar.first_day(last + 1) > date.today().toordinal() + 1
    ):
        return True
    known = ~np.isnan(history[-1])
    earlier, latest = pd.DataFrame(history[-_YEAR - 1 : -1, known]), history[-1, known]
    usual = earlier.tail(_RECENT).median().fillna(0)
    totals = earlier.fillna(usual).sum(axis=1).to_numpy()
    if len(totals) < _FEWEST or not 0 < latest.sum() < _SLUMP * totals.min():
        return False
    logs = np.log(totals[-_RECENT:])
    rare = logs.mean() - np.log(latest.sum()) > _RARE * logs.std()
    return bool(rare and usual[latest < _SLUMP * usual].sum() >= 0.9 * usual.sum())
