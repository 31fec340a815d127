"""A scenario's forecast and its history, on one calendar and with the same items."""

from dataclasses import replace

import numpy as np

from simsc.io.scenarios.dating import ends_running, outdated, periods_begun, periods_to_come
from simsc.io.scenarios.sources import Source
from simsc.io.tables.calendars import Calendar
from simsc.io.tables.demand_table import DemandTable, read_demand, read_history
from simsc.io.tables.formats.frames import label_text
from simsc.io.tables.names import match_items
from simsc.io.tables.past_timeline import first_moment, place_of_start
from simsc.io.tables.period_labels import Moment
from simsc.io.tables.reading import Reading
from simsc.io.tables.timeline import Timeline
from simsc.io.tables.titles import flags_for
from simsc.io.tables.units import require_same_units
from simsc.plant.errors import InputError, listing, require_size
from simsc.plant.scenario_data import default_horizon
from simsc.plant.settings import Settings


def read_future_and_past(
    files: Source, settings: Settings, planning: bool
) -> tuple[DemandTable, DemandTable | None]:
    """The forecast, which is all NaN if simsc is to make it, and the history."""
    reading, future, past = files.reading, files.tables.get("forecast"), files.tables.get("history")
    start = None if reading.start is None else label_text(reading.start)
    if future is None:
        source, forecast = files.tables["history"].source, None
        history = read_history(files.tables["history"], reading)
        if start is not None:
            end = place_of_start(source, start, history.timeline, reading)
            history = _ending_at(source, history, end, "--start", reading)
        else:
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
        history = read_history(past, own, forecast.timeline)
        require_same_units(source, history.units, forecast.units)
        history = _before(source, history, forecast, reading)
        known = np.flatnonzero(~np.isnan(history.demand).all(axis=1))[1:]
        if len(history.demand) - 1 in known and _is_running(source, history, reading):
            history.demand[-1] = np.nan
    elif start is not None:
        source = future.source
        forecast, history = _split(source, read_history(future, reading), start, reading)
    else:
        said = len(reading.notes), len(reading.warnings)
        forecast = read_demand(future, reading)
        begun = periods_begun(future, forecast.timeline) if files.lone else 0
        if planning and begun == len(forecast.demand):
            del reading.notes[said[0] :], reading.warnings[said[1] :], files.tables["forecast"]
            reading.notes.append(f"{future.source}: its dates are past, so it is the history.")
            files.tables["history"] = replace(future, role="history")
            return read_future_and_past(files, settings, planning)
        if begun:
            reading.warnings.append(outdated(future.source, forecast.timeline, begun))
        _warn_of_settings(settings, reading, "horizon", "season_length")
        return forecast, None

    if np.isnan(history.demand).all():
        raise InputError(f"{source}: no quantity of the history is known. Fill some in.")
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
            reading.warnings.append(
                f"{name} is not used: it serves a forecast that simsc makes from a history."
            )


def _without_running_period(source: str, history: DemandTable, reading: Reading) -> DemandTable:
    """And without the empty or future ones at its end, which are still to come."""
    later = periods_to_come(history.demand, history.timeline.calendar)
    if later and reading.last_period != "whole":
        reading.warnings.append(
            f"{source}: left out {listing(history.timeline.labels[-later:])}, which are still to "
            "come and hold no past sales. To keep them, give --last-period whole."
        )
        history = _periods(history, 0, len(history.demand) - later)
    known = np.flatnonzero(~np.isnan(history.demand).all(axis=1))
    if len(known) and reading.last_period != "whole":
        if empty := history.timeline.labels[known[-1] + 1 :]:
            reading.warnings.append(
                f"{source}: its last periods, {listing(empty)}, are empty, so the horizon begins "
                "with them. If they are over, give --last-period whole."
            )
        history = _periods(history, 0, known[-1] + 1)
    running = len(known) > 1 and _is_running(source, history, reading)
    return _periods(history, 0, len(history.demand) - running)


def _is_running(source: str, history: DemandTable, reading: Reading) -> bool:
    if reading.last_period or reading.partial == "keep":
        return reading.last_period == "running"
    if running := ends_running(history.demand, history.timeline.calendar):
        reading.warnings.append(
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
    ended = _periods(history, 0, end)
    if (later := labels[end:]) and not np.isnan(history.demand[end:]).all():
        reading.warnings.append(
            f"{source}: left out {listing(later)}, since a history ends before {cause}."
        )
    if gap := ended.timeline.labels[len(labels) :]:
        reading.warnings.append(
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
        reading.warnings.append(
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
        reading.notes.append(f"{source}: left out {earlier}, before --start.")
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
    reading.notes.append(
        f'{source}: the forecast begins with "{future.timeline.labels[0]}", and the {end:,} '
        "periods before it are the history."
    )
    for period, item in np.argwhere(empty)[:1]:
        reading.warnings.append(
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
        reading.warnings.append(f"{source} has nothing for {listing(new)}, whose past is unknown.")
    return history._replace(items=items, demand=demand)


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
