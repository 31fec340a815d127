"""The periods before and after those of a scenario that has been read."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from simsc.io.read.periods import days_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis
from simsc.io.tidy.names import period_places
from simsc.io.tidy.timeline import Timeline, timeline_of_labels
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError
from simsc.plant.scenario_data import ScenarioData


def labels_after(scenario: ScenarioData, count: int) -> list[str]:
    """Of the `count` periods that follow the last one, or as many as the calendar tells.

    It tells none after mere names or a forecast with gaps, and none that the horizon has too.
    """
    ahead = _horizon(scenario)
    calendar, places = ahead.calendar, range(len(ahead.labels), len(ahead.labels) + count)
    if calendar is None or calendar.place(ahead.moments[-1]) != len(ahead.labels) - 1:
        return []
    new = takewhile(lambda place: calendar.moment(place) not in ahead.moments, places)
    return list(map(calendar.label, new))


def places_from_today(scenario: ScenarioData, periods: Sequence[str], source: object) -> Ints:
    """Of all the `periods` of an earlier plan, in their order, counted from the scenario's first.

    Those that have passed are negative. Periods of another calendar or length are refused.
    """
    labels, ahead = list(periods), _horizon(scenario)
    mismatch = InputError(
        f'{source}: its periods, which begin with "{labels[0]}", are not of the same calendar as '
        f'today\'s, which begin with "{ahead.labels[0]}". Make both plans in the same periods.'
    )
    if ahead.labels[0] in labels:
        today = labels.index(ahead.labels[0])
        shared = list(zip(labels[today:], ahead.labels, strict=False))
        telling = len(shared) > 1 or ahead.calendar is None  # one date does not show a length
        if telling and all(own == ours for own, ours in shared):
            return np.arange(len(labels)) - today
    theirs = timeline_of_labels(labels, ahead.calendar.noun if ahead.calendar else "")
    own, calendar = theirs.calendar, ahead.calendar
    if own is None or calendar is None or own.dated != calendar.dated:
        raise mismatch
    if own.noun != calendar.noun and (len(labels) > 1 or own.noun != "day"):
        raise mismatch
    axis = Axis(np.arange(len(labels)), labels, lambda *_: mismatch)
    places = period_places(str(source), axis, None, ahead, Reading(), nearer=False)
    if calendar.dated:
        for moment in theirs.moments:
            place = calendar.place(moment)
            if moment != calendar.moment(place) and days_of(moment)[0] != calendar.first_day(place):
                raise mismatch
    # Weeks and months with no year come round again.
    return places[0] + np.arange(len(labels)) if calendar.cycle else places


def _horizon(scenario: ScenarioData) -> Timeline:
    """On the history's calendar if it goes on from that, since a few labels tell less."""
    labels, past = list(scenario.periods), timeline_of_labels(scenario.history_periods).calendar
    if past is not None:
        calendar, places = past.starting_at(len(scenario.history_periods)), range(len(labels))
        if list(map(calendar.label, places)) == labels:
            return Timeline(labels, list(map(calendar.moment, places)), False, calendar)
    return timeline_of_labels(labels)
