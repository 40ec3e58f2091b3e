"""What both Gantt charts draw: rows of bars and labels. Times are minutes since 1970 UTC."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from os.path import commonprefix
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.aircraft import legs_by_tail
from crewlab.core.schedule import DAY, Schedule
from crewlab.delays.rotations import aircraft_delays
from crewlab.evaluation.risks import Risk, judge_risks
from crewlab.evaluation.timeline import Flight, Trip, lay_out
from crewlab.planning.subject import Subject

PARKED = 240  # an aircraft that stands longer is drawn as resting
SHORT_STOP = 120  # up to here, one label names the airport for both legs
BESIDE = 15  # how far from its leg any other airport's label stands
ROW_NAME = 24  # the letters that a row's name may take beside the chart
MAGENTA, NAVY = "#D4009A", "#08306B"  # for overlaps and for moves: neither is on the scale of risk


class LinkRisk(NamedTuple):
    delay: float  # expected, in minutes
    probability: float
    thin: bool = False  # its history


class Link(NamedTuple):
    """The time on the ground between two legs of a crew, or of an aircraft."""

    before: Flight
    after: Flight
    rest: bool
    slack: int | None
    risk: LinkRisk | None
    change: bool  # the crew changes aircraft, or the aircraft changes crew


class Bar(NamedTuple):
    kind: str  # duty, rest, connection, leg, deadhead or uncovered
    start: int
    end: int
    flight: Flight | None = None
    link: Link | None = None  # under a leg, the one that leads to it


class Label(NamedTuple):
    kind: str  # flight or airport
    text: str
    at: float
    room: float  # a label no wider than this touches no other


class Overlap(NamedTuple):
    """A crew, or an aircraft, on two legs at once."""

    of_crew: bool
    name: str  # the pairing's, or the tail
    first: Flight
    second: Flight  # which leaves before the first has landed

    @property
    def who(self) -> str:
        return f"{'pairing' if self.of_crew else 'aircraft'} {self.name}"

    def touches(self, flight: Flight, pairing: str | None) -> bool:
        """Whether that leg, as that pairing flies it, is one of the two."""
        if self.of_crew and pairing != self.name:
            return False
        return flight.leg in (self.first.leg, self.second.leg)


@dataclass(frozen=True)
class ChartRow:
    """A pairing, an aircraft's rotation, or with no `name` a leg that belongs to none."""

    name: str
    group: str  # a pairing's base, or what a leg lacks
    flights: list[Flight]
    links: list[Link]
    duties: list[tuple[int, int]]
    identity: tuple = ()  # a pairing's

    @property
    def start(self) -> int:
        return min([flight.departure for flight in self.flights] + [report for report, _ in self.duties])

    @property
    def end(self) -> int:
        return max([flight.arrival for flight in self.flights] + [release for _, release in self.duties])

    def bars(self, uncovered: frozenset[str] = frozenset()) -> Iterator[Bar]:
        for report, release in self.duties:
            yield Bar("duty", report, release)
        between_duties = ((release, report) for (_, release), (report, _) in pairwise(self.duties))
        for link in self.links:
            ground = (link.before.arrival, link.after.departure)
            span = next(between_duties, ground) if link.rest else ground
            yield Bar("rest" if link.rest else "connection", *span, link=link)
        for flight, inbound in zip(self.flights, [None, *self.links], strict=True):
            kind = "deadhead" if flight.deadhead else "uncovered" if flight.leg in uncovered else "leg"
            yield Bar(kind, flight.departure, flight.arrival, flight, inbound)

    def labels(self, flight_names: list[str]) -> Iterator[Label]:
        """Each flight over its leg, and each airport under the stop there."""
        first, last = self.flights[0], self.flights[-1]
        stops: list[tuple[float, str]] = [(first.departure - BESIDE, first.origin)]
        for before, after in pairwise(self.flights):
            if before.destination == after.origin and after.departure - before.arrival <= SHORT_STOP:
                stops.append(((before.arrival + after.departure) / 2, after.origin))
            else:
                stops += [(before.arrival + BESIDE, before.destination)]
                stops += [(after.departure - BESIDE, after.origin)]
        stops.append((last.arrival + BESIDE, last.destination))
        yield from _spaced("airport", stops)
        middles = [((one.departure + one.arrival) / 2, flight_names[one.row]) for one in self.flights]
        yield from _spaced("flight", middles)


def _spaced(kind: str, places: list[tuple[float, str]]) -> Iterator[Label]:
    places = sorted(places)
    gaps = [DAY / 6, *(later - earlier for (earlier, _), (later, _) in pairwise(places)), DAY / 6]
    for (at, text), sides in zip(places, pairwise(gaps), strict=True):
        yield Label(kind, text, at, min(sides))


def flight_names(schedule: Schedule) -> list[str]:
    """Each leg's flight, or its id where it has none."""
    return [
        str(name or leg) for name, leg in zip(schedule.legs["flight"].fillna(""), schedule.ids, strict=True)
    ]


def short_names(names: Iterable[str], most: int) -> dict[str, str]:
    """Each in `most` letters, which show where it differs from the name most like it. Names that would still look
    alike stay whole."""
    ordered = sorted(set(names))
    shared = [0, *(len(commonprefix(pair)) for pair in pairwise(ordered)), 0]
    sides = zip(ordered, pairwise(shared), strict=False)
    short = {name: _shortened(name, max(alike), most) for name, alike in sides}
    uses = Counter(short.values())
    return {name: text if uses[text] == 1 else name for name, text in short.items()}


def _shortened(name: str, differs_at: int, most: int) -> str:
    if len(name) <= most:
        return name
    context = most // 2
    if differs_at > context:
        start = differs_at - context + 1
        word_break = re.search(r"[\s/\\_]", name[start - 1 : differs_at])
        start += word_break.start() if word_break else 0
        name = f"…{name[start:]}"
    if len(name) <= most:
        return name
    ending = most // 4
    return f"{name[: most - ending - 1]}…{name[-ending:]}"


def overlaps(schedule: Schedule, crews: list[ChartRow]) -> list[Overlap]:
    """Of these crews and of all aircraft, the earliest first."""
    found = [Overlap(True, row.name, *pair) for row in crews for pair in _at_once(row.flights)]
    legs = _scheduled(schedule)
    for tail, positions in legs_by_tail(schedule).items():
        flights = [legs[position] for position in positions]
        if period := schedule.period:  # its last leg may land after its first has left again
            landed = max(flight.arrival for flight in flights)
            flights += [_next_period(one, period) for one in flights if one.departure + period < landed]
        pairs = (pair for pair in _at_once(flights) if not pair[0].shift)
        found += [Overlap(False, tail, *pair) for pair in pairs]
    return sorted(found, key=lambda overlap: overlap.second.departure)


def _next_period(flight: Flight, period: int) -> Flight:
    return flight._replace(shift=1, departure=flight.departure + period, arrival=flight.arrival + period)


def _at_once(flights: list[Flight]) -> Iterator[tuple[Flight, Flight]]:
    airborne: list[Flight] = []
    for flight in sorted(flights, key=lambda flight: flight.departure):
        airborne = [earlier for earlier in airborne if earlier.arrival > flight.departure]
        yield from ((earlier, flight) for earlier in airborne)
        airborne.append(flight)


def overlaps_by_leg(found: list[Overlap]) -> dict[str, list[Overlap]]:
    by_leg: dict[str, list[Overlap]] = {}
    for overlap in found:
        for leg in {overlap.first.leg, overlap.second.leg}:
            by_leg.setdefault(leg, []).append(overlap)
    return by_leg


def overlap_warning(subject: Subject, found: list[Overlap]) -> str:
    """It names the first, at the time on the axis."""
    schedule = subject.plan.schedule
    names = flight_names(schedule)
    first = found[0]
    begins = first.second.departure
    [ahead] = schedule.offsets([axis_airport(subject)], np.array([begins]))
    time = datetime(1970, 1, 1) + timedelta(minutes=begins + int(ahead))
    flights = f"{names[first.first.row]} and {names[first.second.row]}"
    lead = "Two legs overlap:" if len(found) == 1 else f"{len(found):,} pairs of legs overlap. The first:"
    cause = "" if first.of_crew else " A history has this where aircraft were swapped on the day."
    return f"{lead} {first.who} is on flights {flights} at once, on {time:%a %d %b at %H:%M}.{cause}"


def axis_airport(subject: Subject) -> str:
    """The airport whose clock the time axis shows."""
    return subject.rules.bases[0]


def crew_rows(subject: Subject) -> list[ChartRow]:
    """One for each pairing. No own rule is called, since it moves no bar."""
    schedule = subject.plan.schedule
    trips = lay_out(subject.plan, subject.rules)
    risks: Iterable[list[Risk]] = [[] for _ in trips]
    if subject.scenarios is not None and trips:
        risks = judge_risks(trips, schedule, subject.rules, subject.scenarios, subject.delay_model)
    return [
        ChartRow(
            trip.name,
            trip.base,
            trip.flights,
            list(_crew_links(trip, own, schedule.has_tails)),
            [(duty.report, duty.release) for duty in trip.duties],
            trip.identity,
        )
        for trip, own in zip(trips, risks, strict=True)
    ]


def _crew_links(trip: Trip, own: list[Risk], has_tails: bool) -> Iterator[Link]:
    turns = {turn.outbound: turn for duty in trip.duties for turn in duty.connections}
    risks = {risk.connection.outbound: risk for risk in own}
    for before, after in pairwise(trip.flights):
        turn, judged = turns.get(after), risks.get(after)
        # Only the network model gives a rest its slack and risk.
        slack = judged.connection.slack if judged else turn.slack if turn else None
        change = has_tails and turn is not None and turn.aircraft_change
        yield Link(
            before, after, turn is None, slack, _risk(judged.added, judged.thin) if judged else None, change
        )


def _risk(delays: NDArray[np.float64], thin: bool) -> LinkRisk:
    return LinkRisk(float(delays.mean()), float((delays > 0).mean()), thin and bool(delays.any()))


def aircraft_rows(subject: Subject, crews: list[ChartRow]) -> list[ChartRow]:
    """One for each tail. The risk of a turn is the delay that the aircraft itself brings to its next leg."""
    schedule, least_turn, late = subject.plan.schedule, subject.rules.aircraft_turn, None
    if subject.scenarios is not None and schedule.has_tails:
        late = aircraft_delays(schedule, subject.scenarios.matrix(schedule), least_turn)
    stays = {(link.before.leg, link.after.leg) for row in crews for link in row.links}
    legs, rows = _scheduled(schedule), []
    thin = set(subject.scenarios.thin if subject.scenarios else ())
    for tail, positions in legs_by_tail(schedule).items():
        flights, links = [legs[position] for position in positions], []
        for before, after in pairwise(flights):
            if before.destination != after.origin:  # it flew something that is not in the schedule
                links.append(Link(before, after, True, None, None, False))
                continue
            ground = after.departure - before.arrival
            change = ground <= PARKED and (before.leg, after.leg) not in stays
            risk = None if late is None else _risk(late[after.row], before.leg in thin)
            links.append(Link(before, after, ground > PARKED, ground - least_turn, risk, change))
        rows.append(ChartRow(tail, "", flights, links, []))
    return rows


def loose_rows(schedule: Schedule, legs: Iterable[str], lacking: str) -> list[ChartRow]:
    """One for each of these legs, which have no crew or no tail."""
    flights = _scheduled(schedule)
    return [ChartRow("", lacking, [flights[schedule.position[leg]]], [], []) for leg in legs]


def _scheduled(schedule: Schedule) -> list[Flight]:
    origins, destinations, tails = (schedule.legs[key].tolist() for key in ("origin", "destination", "tail"))
    times = zip(schedule.ids, schedule.departures.tolist(), schedule.arrivals.tolist(), strict=True)
    return [
        Flight(
            leg, row, 0, origins[row], destinations[row], leaves, lands, tails[row], False, True, "", False
        )
        for row, (leg, leaves, lands) in enumerate(times)
    ]
