"""The interactive Gantt chart's content, as plain lists for gantt.js: rows, hover texts and what differs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from functools import cached_property
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import to_hex

from crewlab.core.scenarios import ENOUGH_FLIGHTS
from crewlab.core.schedule import DAY
from crewlab.evaluation.timeline import Flight
from crewlab.planning.subject import Subject
from crewlab.plots.gantt_rows import (
    ROW_NAME,
    Bar,
    ChartRow,
    Link,
    aircraft_rows,
    axis_airport,
    crew_rows,
    flight_names,
    loose_rows,
    overlap_warning,
    overlaps,
    overlaps_by_leg,
    short_names,
)
from crewlab.plots.style import LIGHT_BLUE, PALE

NO_CREW = "no crew"  # stands in for a base, so that the filter finds these legs
REST = "#AAAAAA"  # the colour of a rest that has no risk
PLAN_NAME = 40  # the letters that a plan's name may take


def chart_data(
    subjects: Mapping[str, Subject], scale: ScalarMappable, flown: pd.DataFrame | None = None
) -> dict[str, Any]:
    """`flown` has the legs of a replay, which the first plan then shows."""
    short = short_names(subjects, PLAN_NAME)
    sides = [_Side(short[name], subject, scale) for name, subject in subjects.items()]
    if flown is not None:
        sides[0].flown = {leg["leg"]: leg for leg in flown.to_dict("records")}
    others = sides[::-1] if len(sides) > 1 else [None]
    rows = [row for side in sides for row in side.crews + side.uncrewed]
    return {
        "plans": [side.data(other) for side, other in zip(sides, others, strict=True)],
        "names": list(subjects),
        "clock": _clock(sides[0].subject, rows),
    }


def _clock(subject: Subject, rows: list[ChartRow]) -> list[tuple[int, int]]:
    """Each time from which the axis' clock is ahead of UTC by another number of minutes."""
    if not rows:
        return [(0, 0)]
    first, last = min(row.start for row in rows), max(row.end for row in rows)
    times = np.arange(first // DAY * DAY - DAY, last + DAY, 15)
    ahead = subject.plan.schedule.offsets([axis_airport(subject)] * len(times), times)
    changes = [0, *np.flatnonzero(np.diff(ahead)) + 1]
    return [(int(times[at]), int(ahead[at])) for at in changes]


class _Side:
    """One of the plans in the chart."""

    def __init__(self, name: str, subject: Subject, scale: ScalarMappable) -> None:
        self.name, self.subject, self.scale = name, subject, scale
        self.schedule = subject.plan.schedule
        self.flight_names = flight_names(self.schedule)
        self.tails = dict(zip(self.schedule.ids, self.schedule.legs["tail"], strict=True))
        self.uncovered = frozenset(subject.unflown)
        self.flown: dict[str, dict[Any, Any]] = {}
        self.crews = crew_rows(subject)
        self.uncrewed = loose_rows(self.schedule, subject.unflown, NO_CREW)
        self.aircraft = aircraft_rows(subject, self.crews)
        self.row_names = short_names((row.name for row in self.crews + self.aircraft), ROW_NAME)
        self.overlaps = overlaps(self.schedule, self.crews)
        self.overlaps_by_leg = overlaps_by_leg(self.overlaps)
        self.operators = {
            flight.leg: (row, link)
            for row in self.crews
            for flight, link in zip(row.flights, [None, *row.links], strict=True)
            if not flight.deadhead
        }

    @cached_property
    def pairings(self) -> set[tuple]:
        return {row.identity for row in self.crews}

    @cached_property
    def links(self) -> dict[bool, set[tuple]]:
        """Those of the crews under True, and those of the aircraft under False."""
        views = {True: self.crews, False: self.aircraft}
        return {key: {_joins(link) for row in rows for link in row.links} for key, rows in views.items()}

    def data(self, other: _Side | None) -> dict[str, Any]:
        untailed = loose_rows(self.schedule, (leg for leg, tail in self.tails.items() if not tail), "no tail")
        aircraft = self.aircraft + untailed if self.aircraft else []
        return {
            "name": self.name,
            "crews": [self._row(row, True, other) for row in self.crews + self.uncrewed],
            "aircraft": [self._row(row, False, other) for row in aircraft],
            "overlap": self._first_overlap(),
        }

    def _first_overlap(self) -> dict[str, Any] | None:
        if not self.overlaps:
            return None
        first = self.overlaps[0]
        return {
            "warning": overlap_warning(self.subject, self.overlaps),
            "view": "crews" if first.of_crew else "aircraft",
            "row": first.name,
            "start": first.first.departure,
            "end": max(first.first.arrival, first.second.arrival),
        }

    def _row(self, row: ChartRow, of_crews: bool, other: _Side | None) -> dict[str, Any]:
        bars = [self._bar(bar, row, of_crews, other) for bar in row.bars(self.uncovered)]
        if other is None:
            differs = False
        elif not of_crews:
            differs = any("differs" in bar for bar in bars)
        else:
            differs = row.identity not in other.pairings if row.name else "differs" in bars[0]
        return {
            **{"name": row.name, "group": row.group, "start": row.start, "end": row.end, "differs": differs},
            "short": self.row_names.get(row.name, ""),
            **{"bars": bars, "labels": [label._asdict() for label in row.labels(self.flight_names)]},
        }

    def _bar(self, bar: Bar, row: ChartRow, of_crews: bool, other: _Side | None) -> dict[str, Any]:
        data: dict[str, Any] = {"kind": bar.kind, "start": bar.start, "end": bar.end}
        if flight := bar.flight:
            crew, link = (
                (row, bar.link) if of_crews and row.name else self.operators.get(flight.leg, (None, None))
            )
            name = self.flight_names[flight.row]
            data |= {"flight": name, "leg": flight.leg, "tail": flight.tail}
            data |= {"pairing": crew.name, "base": crew.group} if crew else {"base": NO_CREW}
            title = f"{name}  {flight.origin} → {flight.destination}" + (
                "  (deadhead)" if flight.deadhead else ""
            )
            lines = [*self._about_leg(flight), *self._about_crew(crew, link)]
            data["colour"] = LIGHT_BLUE
            if shift := self.schedule.shifts.get(flight.leg):
                data["shift"] = shift
            if outcome := self.flown.get(flight.leg):
                lines = (
                    ["Cancelled", *self._about_leg(flight)]
                    if outcome["cancelled"]
                    else [*_as_flown(outcome), *lines]
                )
                if outcome["arrival_delay"] > 0:
                    data["colour"] = self._colour(outcome["arrival_delay"])
            lines += _about_link(bar.link, False) if bar.link and not of_crews else []
            if clashes := list(self._about_overlaps(flight, crew)):
                data["overlap"] = True
                lines += clashes
            lines += self._about_other_time(flight, other) if other else []
            difference = self._leg_difference(flight, row, of_crews, other) if other else ""
        elif link := bar.link:
            title = f"{self.flight_names[link.before.row]} to {self.flight_names[link.after.row]}"
            lines = list(_about_link(link, of_crews))
            data |= {"change": True} if link.change else {}
            data["colour"] = REST if link.rest else PALE
            if link.risk and (link.risk.delay or not link.rest):
                data["colour"] = self._colour(link.risk.delay)
            lacked = other and _joins(link) not in other.links[of_crews]
            difference = f"Not in the other plan ({other.name})" if other and lacked else ""
        else:
            return data
        if difference:
            data["differs"] = True
            lines.append(difference)
        return data | {"tip": "\n".join([f"<b>{escape(title)}</b>", *map(escape, lines)])}

    def _colour(self, minutes: float) -> str:
        return to_hex(tuple(self.scale.to_rgba(np.array([minutes]))[0]))

    def _leg_difference(self, flight: Flight, row: ChartRow, of_crews: bool, other: _Side) -> str:
        if of_crews and row.name:
            return ""
        if flight.leg not in other.tails:
            return f"Not in the other plan ({other.name})"
        if of_crews:
            return "" if flight.leg in other.uncovered else f"Has a crew in the other plan ({other.name})"
        tail = other.tails[flight.leg]
        return "" if tail == flight.tail else f"Tail in the other plan ({other.name}): {tail or 'unknown'}"

    def _about_overlaps(self, flight: Flight, crew: ChartRow | None) -> Iterator[str]:
        for overlap in self.overlaps_by_leg.get(flight.leg, []):
            if overlap.touches(flight, crew.name if crew else None):
                partner = overlap.second if overlap.first.leg == flight.leg else overlap.first
                yield f"Overlap: {overlap.who} is also on flight {self.flight_names[partner.row]}"

    def _about_other_time(self, flight: Flight, other: _Side) -> Iterator[str]:
        if self.flown or other.flown or flight.leg not in other.tails:
            return
        if later := other.schedule.shifts.get(flight.leg, 0) - self.schedule.shifts.get(flight.leg, 0):
            yield f"Departs {_moved(later)} in the other plan ({other.name})"

    def _about_leg(self, flight: Flight) -> Iterator[str]:
        schedule, row = self.schedule, flight.row
        leaves = _local(flight.departure, schedule.local_departures[row] - schedule.departures[row])
        lands = _local(flight.arrival, schedule.local_arrivals[row] - schedule.arrivals[row])
        yield f"Departs: {leaves}"
        yield f"Arrives: {lands}"
        if shift := schedule.shifts.get(flight.leg):
            yield f"Moved: {_moved(shift)} than planned"
        planned = schedule.planned_tails.get(flight.leg)
        yield f"Tail: {flight.tail or 'unknown'}" + (f" (planned: {planned})" if planned else "")
        yield f"Leg: {flight.leg}" + (f", in period {flight.shift + 1}" if flight.shift else "")

    def _about_crew(self, crew: ChartRow | None, link: Link | None) -> Iterator[str]:
        if crew is None:
            yield "No pairing flies this leg"
            return
        yield f"Pairing: {crew.name}, base {crew.group}"
        yield from _about_link(link, True) if link else ["Crew: first leg, so no slack or risk"]


def _as_flown(leg: Mapping[Any, Any]) -> Iterator[str]:
    causes = {
        "own_delay": "of its own",
        "aircraft_delay": "for its aircraft",
        "crew_delay": "more for a crew",
    }
    parts = ", ".join(f"{leg[cause]:.0f} min {words}" for cause, words in causes.items() if round(leg[cause]))
    yield f"Arrives {leg['arrival_delay']:.0f} min late: {parts}" if parts else "Arrives on time"
    if leg["reserve"]:
        yield "A reserve was called for it"
    if leg["swap"]:
        yield "Its aircraft or its crew was swapped"


def _joins(link: Link) -> tuple:
    return link.before.leg, link.after.leg, link.rest


def _about_link(link: Link, of_crews: bool) -> Iterator[str]:
    who, other = ("Crew", "aircraft") if of_crews else ("Aircraft", "crew")
    ground = _length(link.after.departure - link.before.arrival)
    arrives, leaves = link.before.destination, link.after.origin
    place = f"at {arrives}" if arrives == leaves else f"between arriving at {arrives} and leaving {leaves}"
    facts = [f"{ground} {place}" + (" with a rest" if link.rest and of_crews else "")]
    facts += [] if link.slack is None else [f"slack {_length(link.slack)}"]
    facts += [f"changes {other}"] if link.change else []
    yield f"{who}: {', '.join(facts)}"
    if link.risk:
        yield f"{who} risk: {link.risk.delay:.1f} min expected delay, in {link.risk.probability:.0%} of scenarios"
    if link.risk and link.risk.thin:
        yield f"That rests on thin history: fewer than {ENOUGH_FLIGHTS} past flights"


def _moved(minutes: int) -> str:
    return f"{abs(minutes)} min {'later' if minutes > 0 else 'earlier'}"


def _length(minutes: int) -> str:
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60} h {minutes % 60:02} min"


def _local(time: int, ahead: int) -> str:
    hours, minutes = divmod(abs(int(ahead)), 60)
    size = f"{hours}:{minutes:02}" if minutes else str(hours)
    offset = f"{'+' if ahead > 0 else '−'}{size}" if ahead else ""
    return f"{datetime(1970, 1, 1) + timedelta(minutes=time + int(ahead)):%a %d %b %H:%M} (UTC{offset})"
