"""Last week's files, and last week's plan, are read again this week."""

import pandas as pd
import pytest

import simsc
from simsc.io.scenarios.calendars import labels_after, places_from_today

CALENDARS = {
    "weeks": "2020-W50 2020-W51 2020-W52 2020-W53 2021-W01 2021-W02 2021-W03 2021-W04",
    "Sundays": "2024-12-08 2024-12-15 2024-12-22 2024-12-29 2025-01-05 2025-01-12 2025-01-19 "
    "2025-01-26",
    "days": "2024-02-25 2024-02-26 2024-02-27 2024-02-28 2024-02-29 2024-03-01 2024-03-02 "
    "2024-03-03",
    "months": "2024-08 2024-09 2024-10 2024-11 2024-12 2025-01 2025-02 2025-03",
    "month ends": "2024-08-31 2024-09-30 2024-10-31 2024-11-30 2024-12-31 2025-01-31 2025-02-28 "
    "2025-03-31",
    "compact weeks": "202449 202450 202451 202452 202501 202502 202503 202504",
    "no year": "Aug Sep Oct Nov Dec Jan Feb Mar",
    "weeks with no year": "W48 W49 W50 W51 W52 W1 W2 W3",
    "numbers": "1 2 3 4 5 6 7 8",
}
calendars = pytest.mark.parametrize(
    "labels", [own.split() for own in CALENDARS.values()], ids=list(CALENDARS)
)
with_history = pytest.mark.parametrize("history", [False, True])


def demand(labels):
    return pd.DataFrame({"item": ["tea", "oats"]} | {label: [10, 20] for label in labels})


def today(labels, history, **options):
    """Its periods are the fourth to the sixth of the labels."""
    if history:
        return simsc.load(history=demand(labels[:3]), horizon=3, capacity=99, **options)
    return simsc.load({"forecast": demand(labels[3:6])}, capacity=99, **options)


@calendars
@with_history
def test_the_calendar_goes_on_after_the_horizon(labels, history):
    assert labels_after(today(labels, history), 2) == labels[6:]


@pytest.mark.parametrize(
    "labels", ["early middle late", "2025-01-02 2025-01-03 2025-01-06", "Q1 Q2 Q3 Q4"]
)
def test_no_label_is_made_up(labels):
    assert labels_after(simsc.load({"forecast": demand(labels.split())}, capacity=99), 2) == []


@calendars
@with_history
@pytest.mark.parametrize("span", [(0, 8), (0, 2), (1, 4), (3, 6), (4, 8)])
def test_an_earlier_plans_periods_are_placed(labels, history, span):
    places = places_from_today(today(labels, history), labels[slice(*span)], "plan")
    assert places.tolist() == [at - 3 for at in range(*span)]


@pytest.mark.parametrize(
    ("earlier", "now"),
    [
        ("early middle late", "middle late last"),
        ("Q1 Q2 Q3 Q4", "Q2 Q3 Q4 Q1"),
        ("2025-01-03 2025-01-06 2025-01-07", "2025-01-06 2025-01-07 2025-01-08"),
    ],
)
def test_the_order_of_a_plans_periods_tells_what_their_labels_do_not(earlier, now):
    scenario = simsc.load({"forecast": demand(now.split())}, capacity=99)
    assert places_from_today(scenario, earlier.split(), "plan")[:3].tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("earlier", "now"),
    [
        ("months", "weeks"),
        ("weeks", "months"),
        ("days", "Sundays"),
        ("Sundays", "days"),
        ("Sundays", "weeks"),
        ("numbers", "weeks"),
        ("weeks", "numbers"),
        ("no year", "weeks with no year"),
    ],
)
def test_a_plan_on_another_calendar_is_refused(earlier, now):
    with pytest.raises(simsc.InputError, match=r"plan: .* not of the same calendar"):
        places_from_today(today(CALENDARS[now].split(), True), CALENDARS[earlier].split(), "plan")
