"""Match the names in one table to those of another."""

import difflib
import math
import re
import unicodedata

import numpy as np

from simsc.io.read.periods import Moment, bucket_of, days_of, is_numbered, label_of
from simsc.io.read.reading import Reading
from simsc.io.read.sheets import Axis, Blame
from simsc.io.tidy.timeline import Timeline, moments_of
from simsc.plant.arrays import Ints
from simsc.plant.errors import InputError, listing, suggest


def loosely(name: str) -> str:
    """Without case, spaces, or the leading zeros that spreadsheets drop."""
    bare = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    return bare.lstrip("0") if bare.isdecimal() else bare


def match_names(
    source: str,
    noun: str,
    names: list[str],
    known: list[str],
    reading: Reading,
    blame: Blame | None,
) -> list[int]:
    """Each name's place among the `known`. With none to `blame`, an unknown name has -1."""
    exact = {name: at for at, name in enumerate(known)}
    near: dict[str, list[int]] = {}
    for at, name in enumerate(known):
        near.setdefault(loosely(name), []).append(at)
    places = []
    unmatched = {_outline(own): own for own in set(known) - set(names)} if reading.guessed else {}
    for at, name in enumerate(names):
        candidates = near.get(loosely(name), []) if name else []
        candidates = [exact[name]] if name in exact else candidates
        if not candidates and reading.guessed:
            _require_same_encoding(source, name, unmatched, reading)
        if len(candidates) != 1 and blame is not None:
            raise blame(at, f'there is no {noun} "{name:.60}". {suggest(name[:60], known)}')
        places.append(candidates[0] if len(candidates) == 1 else -1)
    guessed = [at for at, name in enumerate(names) if places[at] >= 0 and name not in exact]
    if guessed:
        reading.warn(
            f"{source}: {listing(names[at] for at in guessed)} taken to be the {noun} "
            f"{listing(known[places[at]] for at in guessed)}."
        )
    return places


def _outline(name: str) -> str:
    return re.sub(r"[^ -~]+", "?", name)


def _require_same_encoding(
    source: str, name: str, others: dict[str, str], reading: Reading
) -> None:
    if not name.isascii() and (other := others.get(_outline(name))):
        path, encoding = next(iter(reading.guessed.items()))
        raise InputError(
            f'{source}: "{name:.40}" is "{other:.40}" in another table, if {path} is not in '
            f"{encoding}. Give its --encoding, such as cp1252 for Western and cp1250 for Central "
            "Europe."
        )


def match_periods(
    source: str, labels: list[str], timeline: Timeline, reading: Reading, blame: Blame
) -> list[int]:
    """The same for periods, which may be spelled in any way that means the same."""
    known = dict(zip(timeline.moments, timeline.labels, strict=False))
    if known and not set(labels) <= set(timeline.labels):
        kind = timeline.moments[0].kind
        moments, _ = moments_of(labels, reading, blame, timeline.month_first, kind)

        # Another table may leave out the year, where that still names one period.
        parts = [_part_of_year(moment) for moment in timeline.moments]
        if all(parts) and len(set(parts)) == len(parts):
            for part, label in zip(parts, timeline.labels, strict=True):
                known |= {Moment(each, part): label for each in ("number", f"{kind} of year")}

        def like_ours(moment: Moment) -> Moment:
            by_bucket = moment.kind == "day" and kind in ("week", "month")
            return bucket_of(moment.ordinal, kind) if by_bucket else moment

        labels = [
            known.get(like_ours(moment), label) if moment else label
            for moment, label in zip(moments, labels, strict=True)
        ]
    return match_names(source, "period", labels, timeline.labels, reading, blame)


def _part_of_year(moment: Moment) -> int:
    """The number of a week, month or quarter within its year; else 0."""
    if moment.kind not in ("week", "month", "quarter") or is_numbered(moment):
        return 0
    return int(label_of(moment)[5:].lstrip("WQ"))


def match_items(source: str, names: list[str], known: list[str], reading: Reading) -> Ints:
    """For a table that may hold other items too. Those have -1, and are left out aloud."""
    places = np.array(match_names(source, "item", names, known, reading, None), dtype=np.int64)
    if others := [names[at] for at in np.flatnonzero(places < 0)]:
        if len(others) == len(names):
            raise InputError(
                f"{source}: none of its items, such as {listing(others, 2)}, is among the "
                f"scenario's, such as {listing(known, 2)}. Name them alike, or give --item-column."
            )
        lacking = sorted(set(known) - {known[at] for at in places if at >= 0})
        near = difflib.get_close_matches(others[0][:60], lacking[:1000], n=1, cutoff=0.8)
        mend = f' Is "{others[0]:.60}" meant for "{near[0]}"?' if near else ""
        reading.warn(f"{source}: left out {listing(others)}, for which there is no forecast.{mend}")
    return places


def period_places(
    source: str,
    periods: Axis,
    past: Timeline | None,
    ahead: Timeline,
    reading: Reading,
    nearer: bool,
) -> Ints:
    """Of each label, from the first period `ahead`. One may lie before that, or beyond the last.

    A label that stands both in the past and ahead means the one ahead, or else the `nearer`.
    """
    _, labels, blame = periods
    before, calendar = past.labels if past else [], ahead.calendar
    every = list(enumerate([*before, *ahead.labels], -len(before)))
    every.sort(key=lambda own: -abs(own[0] + 0.5) * nearer)
    known = {label: at for at, label in every}
    if calendar is None or set(labels) <= known.keys():
        found = match_names(source, "period", labels, list(known), reading, blame)
        return np.array(list(known.values()), dtype=np.int64)[found]
    own = {calendar.place(moment): at for at, moment in enumerate(ahead.moments)}
    month_first = past.month_first if past and ahead.month_first is None else ahead.month_first
    moments, last = moments_of(labels, reading, blame, month_first, calendar.noun)[0], max(own)

    def place_of(at: int, moment: Moment | None) -> int:
        if labels[at] in known:
            return known[labels[at]]
        if moment and moment.kind == "number" and moment.ordinal <= calendar.cycle:
            moment = moment._replace(kind=calendar.first.kind)
        if calendar.dated and moment and moment.kind == f"{calendar.first.kind} of year":
            year = math.ceil(calendar.season)
            near = sorted(range(-year, last + year), key=lambda place: max(-place, place - last, 0))
            parts = {_part_of_year(each): each for each in map(calendar.moment, near[::-1])}
            moment = parts.get(moment.ordinal) if last < int(calendar.season) else None
        if moment is None or not calendar.holds(moment):  # a bare number may be a week or a month
            alone = [labels[at]], ahead, reading, lambda _, cause: blame(at, cause)
            return match_periods(source, *alone)[0]
        if calendar.dated and np.ptp(days_of(moment)) > calendar.days + 2:
            like = f'Write it like "{ahead.labels[0]}".'
            raise blame(at, f'"{labels[at]}" is longer than a {calendar.noun}. {like}')
        place = calendar.place(moment)
        behind = place - calendar.cycle  # a week or month with no year comes round again
        beyond = place if nearer and behind >= -len(before) else place - last
        if calendar.cycle and -behind <= beyond:
            return behind
        if 0 <= place <= last and place not in own:
            raise blame(at, f'the forecast skips "{labels[at]}". Give one of its periods.')
        return own.get(place, place if place < 0 else place - last + len(own) - 1)

    return np.array([place_of(*each) for each in enumerate(moments)], dtype=np.int64)
