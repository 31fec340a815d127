"""A scenario's forecast and its history, on one calendar and with the same items."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsc.io.formatting import amount
from simsc.io.read.files import label_text
from simsc.io.read.periods import Calendar, Moment, is_numbered
from simsc.io.read.reading import Reading, flag
from simsc.io.read.sheets import Sheet
from simsc.io.read.vocabulary import TOP
from simsc.io.scenarios.orders import has_open_rows
from simsc.io.scenarios.sources import Source
from simsc.io.tidy.demand_rows import require_same_units
from simsc.io.tidy.demand_table import DemandTable, flags_for, read_demand, read_history
from simsc.io.tidy.entries import Grid
from simsc.io.tidy.figures import names_forecast
from simsc.io.tidy.names import loosely, match_items
from simsc.io.tidy.timeline import Timeline, first_moment, place_of_start
from simsc.plant.arrays import Floats
from simsc.plant.errors import InputError, listing, require_size
from simsc.plant.scenario_data import default_horizon
from simsc.plant.settings import Settings

_OUTDATED = "its first periods are over, yet it is read as the forecast."
_FEWEST, _RECENT, _YEAR = 6, 13, 53  # periods
_SLUMP = 0.8  # of the usual demand
_RARE = 5.0  # deviations of the totals' logarithms


def read_future_and_past(
    files: Source, settings: Settings, planning: bool
) -> tuple[DemandTable, DemandTable | None]:
    """The forecast, which is all NaN if simsc is to make it, and the history."""
    reading, future, past = files.reading, files.tables.get("forecast"), files.tables.get("history")
    start = None if reading.start is None else label_text(reading.start)
    rolls = files.rolls and start is None
    if future and not past and (files.lone or start) and has_open_rows(future, reading):
        reading.note(f"{future.source}: it has closed and open orders, so it is the history.")
        files.tables["history"] = replace(files.tables.pop("forecast"), role="history")
        future = None
    if future is None:
        source, forecast = files.tables["history"].source, None
        history = read_history(files.tables["history"], reading)
        history = _with_ending_period(history, rolls, reading)
        if start is not None:
            end = place_of_start(source, start, history.timeline, reading)
            history = _ending_at(source, history, end, "--start", reading)
        elif not history.rest:
            history = _without_running_period(source, history, reading)
    elif past is not None:
        own = flags_for(past, reading)
        # A flag for a column that the history alone has does not serve the forecast.
        theirs = flags_for(future, reading).named_columns
        spare = [name for name, named in own.named_columns.items() if named and not theirs[name]]
        forecast = read_demand(future, reading.but(**dict.fromkeys(spare)))
        if start is not None:
            forecast = _from_start(future.source, forecast, start, reading)
        source, own = past.source, flags_for(past, reading, forecast.item_titles)
        history = _with_ending_period(read_history(past, own, forecast.timeline), rolls, reading)
        if rolls:
            forecast = _after_sales(future.source, forecast, history, reading)
        require_same_units(source, history.units, forecast.units)
        history = _before(source, history, forecast, reading)
        known = np.flatnonzero(~np.isnan(history.demand).all(axis=1))[1:]
        if len(history.demand) - 1 in known and _is_running(source, history, reading):
            history.demand[-1] = np.nan
    elif start is not None:
        source = future.source
        whole = _with_ending_period(read_history(future, reading), rolls, reading)
        forecast, history = _split(source, whole, start, reading)
    else:
        said = len(reading.notes), len(reading.warnings)
        forecast = read_demand(future, reading)
        begun = _periods_begun(future, forecast.timeline) if files.lone else 0
        if planning and begun == len(forecast.demand):
            del reading.notes[said[0] :], reading.warnings[said[1] :], files.tables["forecast"]
            reading.note(f"{future.source}: its dates are past, so it is the history.")
            files.tables["history"] = replace(future, role="history")
            return read_future_and_past(files, settings, planning)
        if begun:
            reading.warn(outdated(future.source, forecast.timeline, begun))
        _warn_of_settings(settings, reading, "horizon", "season_length")
        return forecast, None

    if np.isnan(history.demand).all():
        raise InputError(f"{source}: no quantity of the history is known. Fill some in.")
    if history.rest and not reading.last_period:
        reading.warn(
            f'{source}: its dates end within "{history.timeline.labels[-1]}", so the horizon '
            "begins after that period. To plan it too, give --last-period running."
        )
    if forecast is None:
        return periods_to_forecast(source, history, settings), history
    if settings.horizon != len(forecast.demand):
        _warn_of_settings(settings, reading, "horizon")
    return forecast, _with_items(source, history, forecast.items, reading)


def season_of(*tables: DemandTable | None) -> float:
    """The periods in a seasonal cycle, by the first table whose labels tell."""
    calendars = (table.timeline.calendar for table in tables if table is not None)
    return next((each.season for each in calendars if each and each.season), 0.0)


def _usual_horizon(history: DemandTable, season: float | None, lead_time: int) -> int:
    """Weeks or months with no year go on for a year at most, so that no label repeats."""
    periods = default_horizon(season_of(history) if season is None else season, lead_time)
    cycle = history.timeline.calendar.cycle if history.timeline.calendar else 0
    return min(periods, cycle) if cycle >= 12 else periods


def _warn_of_settings(settings: Settings, reading: Reading, *names: str) -> None:
    for name in names:
        if getattr(settings, name) is not None:
            reading.warn(
                f"{name} is not used: it serves a forecast that simsc makes from a history."
            )


def _with_ending_period(history: DemandTable, rolls: bool, reading: Reading) -> DemandTable:
    """The period within which the dates end is too late to plan, and its demand is unknown."""
    if history.rest and reading.last_period == "running":
        reading.last_period = "whole"  # the running one has been left out
    elif history.rest and rolls and not reading.partial:
        longer = _periods(history, 0, len(history.demand) + 1)
        if not periods_to_come(longer.demand, longer.timeline.calendar):
            return longer
    return history._replace(rest={})


def _after_sales(
    source: str, forecast: DemandTable, history: DemandTable, reading: Reading
) -> DemandTable:
    """Without its first periods, if the history shows that they are over and others are not."""
    calendar, ahead = history.timeline.calendar, forecast.timeline
    first = calendar and first_moment(ahead, calendar)
    if not (calendar and first and ahead.calendar) or calendar.cycle or calendar.place(first) <= 0:
        return forecast
    end = len(history.demand)
    if not history.rest:
        over = _without_running_period(source, history, reading.unrecorded()).demand
        end = int(np.flatnonzero(np.nansum(over, axis=1)).max(initial=-1)) + 1
    places = np.array(list(map(ahead.calendar.place, ahead.moments))) + calendar.place(first)
    if not 0 < (passed := int((places < end).sum())) < len(places):
        return forecast
    reading.warn(
        f"{source}: skipped {listing(ahead.labels[:passed])}, for which the history has sales. To "
        f"plan from there, give {flag('start', ahead.labels[0])}."
    )
    return _periods(forecast, passed, len(places))


def without_rest(arrays: dict[str, Any], grid: Grid, lost_sales: bool) -> Floats:
    """Today's stock, less what will be sold before the first period begins."""
    stock, past, reading = np.asarray(arrays["initial_stock"]), grid.past, grid.reading
    if past is None or reading.last_period or not np.any(stock):
        return stock
    rest = np.array([past.rest.get(loosely(item), 0) for item in grid.forecast.items])
    rest = np.where(stock % 1 == 0, rest.round(), rest)
    # Orders that are due by then are a part of it, and have been taken off.
    rest = np.maximum(rest - arrays.get("overdue", 0), 0)
    rest = np.clip(stock, 0, rest) if lost_sales else rest
    if rest.any():
        reading.warn(
            f"The stock is taken to be that of the last date of the sales, so {amount(rest.sum())} "
            f'units come off it, as the rest of "{past.timeline.labels[-1]}" usually sells. Give '
            "the lots that are still to be made in it as --receipts. If the stock is that of the "
            "period's end, give --last-period whole."
        )
    return np.asarray(stock - rest)


def _without_running_period(source: str, history: DemandTable, reading: Reading) -> DemandTable:
    """And without the empty or future ones at its end, which are still to come."""
    later = periods_to_come(history.demand, history.timeline.calendar)
    if later and reading.last_period != "whole":
        reading.warn(
            f"{source}: left out {listing(history.timeline.labels[-later:])}, which are still to "
            "come and hold no past sales. To keep them, give --last-period whole."
        )
        history = _periods(history, 0, len(history.demand) - later)
    known = np.flatnonzero(~np.isnan(history.demand).all(axis=1))
    if len(known) and reading.last_period != "whole":
        if empty := history.timeline.labels[known[-1] + 1 :]:
            reading.warn(
                f"{source}: its last periods, {listing(empty)}, are empty, so the horizon begins "
                "with them. If they are over, give --last-period whole."
            )
        history = _periods(history, 0, known[-1] + 1)
    running = len(known) > 1 and _is_running(source, history, reading)
    return _periods(history, 0, len(history.demand) - 1) if running else history


def _is_running(source: str, history: DemandTable, reading: Reading) -> bool:
    if reading.last_period or reading.partial == "keep":
        return reading.last_period == "running"
    if running := ends_running(history.demand, history.timeline.calendar):
        reading.warn(
            f'{source}: left out "{history.timeline.labels[-1]}", which seems to be still running '
            "and would read as a slump. If it is over, give --last-period whole."
        )
    return running


def _periods(table: DemandTable, start: int, end: int) -> DemandTable:
    """The table from `start` to before `end`. Periods beyond its own are unknown."""
    timeline, more = table.timeline, range(len(table.demand), end)
    labels, moments, calendar = timeline.labels[start:end], timeline.moments[start:end], None
    if timeline.calendar is not None:
        labels += map(timeline.calendar.label, more)
        moments += map(timeline.calendar.moment, more)
        calendar = replace(timeline.calendar, first=moments[0])
    rows = ((0, len(more)), (0, 0))
    return table._replace(
        timeline=replace(timeline, labels=labels, moments=moments, calendar=calendar),
        demand=np.pad(table.demand[start:end], rows, constant_values=np.nan),
    )


def _ending_at(
    source: str, history: DemandTable, end: int, cause: str, reading: Reading
) -> DemandTable:
    """The history up to the place at which the `cause` begins the horizon."""
    labels = history.timeline.labels
    if end <= 0:
        raise InputError(
            f'{source}: none of its periods, which begin with "{labels[0]}", comes before {cause}. '
            "Give earlier sales, or a later --start."
        )
    require_size(source, "periods", end, f"Check its dates against {cause}.")
    ended = _periods(history if end == len(labels) else history._replace(rest={}), 0, end)
    if (later := labels[end:]) and not np.isnan(history.demand[end:]).all():
        reading.warn(f"{source}: left out {listing(later)}, since a history ends before {cause}.")
    if gap := ended.timeline.labels[len(labels) :]:
        reading.warn(
            f'{source} ends with "{labels[-1]}", some time before {cause}. '
            f"Demand in {listing(gap)} is unknown."
        )
    return ended


def _before(
    source: str, history: DemandTable, forecast: DemandTable, reading: Reading
) -> DemandTable:
    calendar, ahead, count = history.timeline.calendar, forecast.timeline, len(history.demand)
    first = calendar and first_moment(ahead, calendar)
    if calendar and first and not calendar.cycle:
        end = calendar.place(first)
        if calendar.dated or end > 0:  # else the forecast numbers its periods anew
            return _ending_at(source, history, end, f'the forecast\'s "{ahead.labels[0]}"', reading)
    follows = calendar and first and calendar.moment(count) == first
    if not follows:
        reading.warn(
            f'{source}: its last period, "{history.timeline.labels[-1]}", is taken to come just '
            f'before the forecast\'s "{ahead.labels[0]}", and to be as long. If not, date both.'
        )
    return history


def _from_start(source: str, forecast: DemandTable, start: str, reading: Reading) -> DemandTable:
    timeline = forecast.timeline
    place = first = place_of_start(source, start, timeline, reading)
    if timeline.calendar is not None and start not in timeline.labels:  # a forecast may have gaps
        first = sum(timeline.calendar.place(moment) < place for moment in timeline.moments)
    if place < 0 or first >= len(timeline.labels):
        raise InputError(
            f'{source}: --start "{start}" lies outside the forecast. Give one of its periods.'
        )
    if first:
        earlier = listing(timeline.labels[:first])
        reading.note(f"{source}: left out {earlier}, before --start.")
    return _periods(forecast, first, len(timeline.labels))


def _split(
    source: str, table: DemandTable, start: str, reading: Reading
) -> tuple[DemandTable | None, DemandTable]:
    """One table's future, if it has any, and its past."""
    end, count = place_of_start(source, start, table.timeline, reading), len(table.demand)
    if not 0 < end < count:
        return None, _ending_at(source, table, end, "--start", reading)
    future, past = _periods(table, end, count), _periods(table, 0, end)
    if (empty := np.isnan(future.demand)).all():
        return None, past
    reading.note(
        f'{source}: the forecast begins with "{future.timeline.labels[0]}", and the {end:,} '
        "periods before it are the history."
    )
    for period, item in np.argwhere(empty)[:1]:
        reading.warn(
            f'{source}: the forecast of "{table.items[item]}" for '
            f"{future.timeline.labels[period]} is empty, and counts as 0 ({empty.sum():,} in all)."
        )
    return future._replace(demand=np.nan_to_num(future.demand)), past


def _with_items(
    source: str, history: DemandTable, items: list[str], reading: Reading
) -> DemandTable:
    places = match_items(source, history.items, items, reading)
    demand = np.full((len(history.demand), len(items)), np.nan)
    for own, place in enumerate(places):
        if place >= 0:  # two spellings may mean one item
            both = np.stack([demand[:, place], history.demand[:, own]])
            demand[:, place] = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, axis=0))
    if new := [items[at] for at in sorted(set(range(len(items))) - set(places))]:
        reading.warn(f"{source} has nothing for {listing(new)}, whose past is unknown.")
    return history._replace(items=items, demand=demand)


def with_new_items(table: DemandTable, names: Iterable[str], demand: float) -> DemandTable:
    """With any of the `names` that it lacks, each with this `demand` in all periods."""
    known = set(map(loosely, table.items)) | {""}
    new = list({loosely(name): name for name in names if loosely(name) not in known}.values())
    wider = np.pad(table.demand, ((0, 0), (0, len(new))), constant_values=demand)
    return table._replace(items=[*table.items, *new], demand=wider)


def periods_to_forecast(
    source: str, history: DemandTable, settings: Settings, lead_time: int = 0
) -> DemandTable:
    """The periods after the history, with no forecast yet."""
    periods = settings.horizon or _usual_horizon(history, settings.season_length, lead_time)
    shape, count = (periods, len(history.items)), len(history.demand)
    require_size(source, "periods x lines x items", shape[0] * shape[1], "Give a shorter horizon.")
    calendar = history.timeline.calendar
    if calendar is None or 0 < calendar.cycle < periods:  # its labels would repeat
        calendar = Calendar(Moment("number", 1))
    calendar = calendar.starting_at(count)
    places = range(periods)
    labels, moments = list(map(calendar.label, places)), list(map(calendar.moment, places))
    timeline = Timeline(labels, moments, history.timeline.month_first, calendar)
    return history._replace(timeline=timeline, demand=np.full(shape, np.nan))


def place_of_today(calendar: Calendar | None) -> int | None:
    if calendar is None or not calendar.dated or is_numbered(calendar.first):
        return None
    return calendar.place_of_day(date.today().toordinal())


def _periods_begun(sheet: Sheet, timeline: Timeline) -> int:
    """Of a lone table that nothing calls a forecast. Up to two are usual, and count as none."""
    calendar, today = timeline.calendar, place_of_today(timeline.calendar)
    if calendar is None or today is None:
        return 0
    top = (sheet.row_texts(row)[:TOP] for row in range(min(len(sheet.codes), 5)))
    titles = chain([Path(sheet.source).name], *top)
    begun = sum(calendar.place(moment) <= today for moment in timeline.moments)
    return 0 if today < 2 or any(map(names_forecast, titles)) else begun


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
    tomorrow = date.today().toordinal() + 1
    if calendar and today == last > 0 and calendar.first_day(last + 1) > tomorrow:
        return True
    known = ~np.isnan(history[-1])
    earlier, latest = pd.DataFrame(history[-_YEAR - 1 : -1, known]), history[-1, known]
    usual = earlier.tail(_RECENT).median().fillna(0)
    totals = np.where(earlier.isna(), usual, earlier).sum(axis=1)
    if len(totals) < _FEWEST or not 0 < latest.sum() < _SLUMP * totals.min():
        return False
    logs = np.log(totals[-_RECENT:])
    rare = logs.mean() - np.log(latest.sum()) > _RARE * logs.std()
    return bool(rare and usual[latest < _SLUMP * usual].sum() >= 0.9 * usual.sum())
