"""The flight network (the paper's step 2): legs, connections, rests and limits, as arrays that kernels can read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, get_type_hints

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.aircraft import crew_families
from crewlab.core.errors import InputError
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, WEEK, Schedule, time_difference
from crewlab.pricing.clocks import NO_LIMIT as NO_LIMIT
from crewlab.pricing.clocks import clock_can_move, clock_tables, day_tables
from crewlab.pricing.jit import inner

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Legs = NDArray[np.int32]  # a row for each duty, padded with -1

RIDE = -1  # the family of a leg that needs no crew
MAX_BASES = 62  # a set of bases is one 64-bit mask
MAX_DUTIES_IN_PAIRING = 64
_AIRPORT_STEP = 2**40  # more than any time, so that one number sorts by airport and then by time


class Limits(NamedTuple):
    """The rules that are single numbers. A rule that cannot bind is `NO_LIMIT`, or 0 for a minimum."""

    period: int  # 0 unless the schedule repeats
    brief: int
    debrief: int
    max_duty: int
    max_legs: int
    max_duty_in_24h: int
    max_duties: int
    minds_away: bool  # `Flights.max_away` can bind
    minds_length: bool  # what may follow a duty, or what that costs, depends on its length
    rest_covers_duty: bool
    min_rest_after_crossing: int
    max_nights: int  # in a row; 0 for no limit
    max_night_legs: int
    night_to_release: bool
    minds_nights: bool
    max_duty_in_168h: int
    max_fdp_in_168h: int
    min_free_in_168h: int
    clock_moves: bool  # a crew's clock may depend on where it has been
    local_clock_within: int
    own_clock_for: int
    long_memory: bool  # some rule looks further back than the duty before
    deadheads: bool
    deadhead_credit: float
    duty_rig: float
    trip_rig: float
    day_guarantee: float
    per_diem: float  # for a minute away
    deadhead_fee: float


class Flights(NamedTuple):
    """Legs in order of departure. Airports are numbered with the bases first."""

    bases: Ints  # their numbers
    departure: Ints
    arrival: Ints
    block: Ints
    origin: Ints
    destination: Ints
    # The legs that can follow leg i in a duty are next_leg[next_start[i]:next_start[i + 1]].
    next_start: Ints
    next_leg: Ints
    next_slack: Ints  # connection less minimum turn
    # The departure board has a *slot* for each departure, by airport and time.
    # The legs that can follow leg i after a rest are board_leg[rest_from[i]:rest_to[i]].
    rest_from: Ints
    rest_to: Ints
    rest_order: Ints  # the legs, by those two
    board_leg: Ints
    board_time: Ints
    board_slot: Ints  # where a leg stands on the board, for one period after another
    rest_offset: Ints  # the rest from leg i to a slot of the board has the number rest_offset[i] + slot
    hotel: Floats  # the cost of a rest after each leg
    # The prices of what is to be avoided, infinite for a ban. Each is empty if it has none.
    rest_cost: Floats  # by the number of the rest
    jump_cost: Floats  # by the time from one report to the next, less whole days
    duty_guarantee: Floats  # by legs less one
    family: Ints  # whose crews may operate each leg, or RIDE
    day: Ints  # by base and leg: its calendar day on that clock
    # The others are as in `DayTables` and `ClockTables`.
    report_day: Ints
    release_day: Ints
    max_away: Ints
    until_night: Ints
    max_flying: Ints
    fdp_band: Ints
    max_fdp: Ints
    report_clock: Ints
    by_clock: Ints


class Links(NamedTuple):
    """Connections or rests, in the order of their numbers. `slack` is what `minutes` has over the least allowed."""

    before: Ints
    after: Ints
    minutes: Ints
    slack: Ints

    def only(self, chosen: Ints | slice) -> Links:
        return Links(*(field[chosen] for field in self))


@inner
def rest_length(flights: Flights, limits: Limits, leg: Any, slot: Any) -> Any:
    """From the release after `leg` to the report for this slot of the departure board."""
    return flights.board_time[slot] - flights.arrival[leg] - limits.brief - limits.debrief


def build_limits(schedule: Schedule, rules: Rules) -> Limits:
    def limit(value: int | None) -> int:
        return NO_LIMIT if value is None else min(int(value), NO_LIMIT)

    period = schedule.period or 0
    max_turn = max(map(rules.longest_turn, schedule.airports))
    if period and max_turn >= period:
        raise InputError(f"max_turn = {max_turn} must be shorter than the schedule's period, {period}")
    min_rest = min(map(rules.shortest_rest, schedule.airports))
    in_24h = rules.max_duty_in_24h if rules.max_duty_in_24h < DAY else NO_LIMIT
    max_duty = min(rules.max_duty, in_24h)
    away = limit(rules.max_away)
    if rules.max_days:
        away = min(away, limit((rules.max_days + 1) * DAY))  # one more, since the clocks may go back
    if not period:
        span = int(schedule.arrivals.max() - schedule.departures.min()) + rules.brief + rules.debrief
        away = min(away, span)
    max_duties = min(rules.max_duties, away // (min_rest + 1) + 1)
    if max_duties > MAX_DUTIES_IN_PAIRING:
        raise InputError(f"max_duties = {rules.max_duties} is more than the limit of {MAX_DUTIES_IN_PAIRING}")
    longest = max_duties * max_duty + (max_duties - 1) * max(map(rules.longest_rest, schedule.airports))
    max_fdp_in_168h = limit(rules.max_fdp_in_168h)
    longest_fdp = max((row[0] for row in rules.max_fdp.values()), default=max_duty)
    longest_fdp = min(max_duty, max([longest_fdp, *rules.max_fdp_unacclimatised]))
    if max_duties * longest_fdp <= max_fdp_in_168h:
        max_fdp_in_168h = NO_LIMIT
    min_free = rules.min_free_in_168h or 0
    if min(away, longest - max_duty) <= WEEK - min_free:  # the time before the pairing is free enough
        min_free = 0
    three_duties_in_24h = max_duties > 2 and DAY - 2 * min_rest > in_24h
    max_duty_in_168h = limit(rules.max_duty_in_168h)
    if max_duties * max_duty <= max_duty_in_168h:
        max_duty_in_168h = NO_LIMIT
    max_nights = limit(rules.max_nights_in_a_row) if limit(rules.max_nights_in_a_row) < max_duties else 0
    clock_moves = max_duties > 1 and clock_can_move(schedule, rules)
    weekly_limit = min_free or min(max_fdp_in_168h, max_duty_in_168h) < NO_LIMIT
    derived = {
        "period": period,
        "max_duty": min(max_duty, away),
        "max_legs": limit(rules.max_legs),
        "max_duty_in_24h": in_24h,
        "max_duties": max_duties,
        "minds_away": limit(rules.max_away) < longest or rules.max_days,
        "minds_length": in_24h < NO_LIMIT or rules.rest_covers_duty or rules.avoided("reports"),
        "max_nights": max_nights,
        "max_night_legs": limit(rules.max_night_legs),
        "minds_nights": max_nights or limit(rules.max_night_legs) < limit(rules.max_legs),
        "max_duty_in_168h": max_duty_in_168h,
        "max_fdp_in_168h": max_fdp_in_168h,
        "min_free_in_168h": min_free,
        "clock_moves": clock_moves,
        "long_memory": three_duties_in_24h or weekly_limit or clock_moves,
        "per_diem": rules.in_minutes(rules.per_diem / 60),
        "deadhead_fee": rules.in_minutes(rules.deadhead_fee),
    }
    # The others are as the rules give them. Each gets its field's type, since another would compile every kernel anew.
    values = vars(rules) | derived
    return Limits._make(kind(values[name]) for name, kind in get_type_hints(Limits).items())


def build_flights(schedule: Schedule, rules: Rules) -> Flights:
    if len(rules.bases) > MAX_BASES:
        raise InputError(f"{len(rules.bases)} bases are more than the limit of {MAX_BASES}")
    airports = pd.Index([*rules.bases, *(name for name in schedule.airports if name not in rules.bases)])
    origin = airports.get_indexer(pd.Index(schedule.legs["origin"])).astype(np.int64)
    destination = airports.get_indexer(pd.Index(schedule.legs["destination"])).astype(np.int64)
    departure = schedule.departures - schedule.departures[0]
    arrival = schedule.arrivals - schedule.departures[0]

    def after_each_leg(rule: Callable[[str], Any]) -> Any:
        return np.array([rule(name) for name in airports])[destination]

    max_turn = after_each_leg(rules.longest_turn)
    max_rest = after_each_leg(rules.longest_rest)
    # One departure board for all airports, with later periods of a repeating schedule written out.
    period = schedule.period or 0
    overhead = rules.brief + rules.debrief
    horizon = int(arrival.max()) + int(max(max_turn.max(), max_rest.max() + overhead))
    copies = horizon // period + 1 if period else 1
    board_leg = np.tile(np.arange(len(schedule)), copies)
    board_time = departure[board_leg] + period * np.repeat(np.arange(copies), len(schedule))
    order = np.lexsort((board_time, origin[board_leg]))
    board_leg = board_leg[order]
    board_time = board_time[order]
    board = origin[board_leg] * _AIRPORT_STEP + board_time

    def window(shortest: Ints, longest: Ints) -> tuple[Ints, Ints]:
        landed = destination * _AIRPORT_STEP + arrival
        first = np.searchsorted(board, landed + shortest, "left")
        return first, np.maximum(np.searchsorted(board, landed + longest, "right"), first)

    min_turn = after_each_leg(rules.min_turn)
    before, slot = expand(*window(min_turn, max_turn))
    after = board_leg[slot]
    slack = board_time[slot] - arrival[before] - min_turn[before]
    slack -= rules.aircraft_change_turn * changes_aircraft(schedule, before, after)
    family = np.unique(crew_families(schedule, rules), return_inverse=True)[1].astype(np.int64)
    family[schedule.is_ride] = RIDE
    one_crew = (family[before] == family[after]) | schedule.is_ride[before] | schedule.is_ride[after]
    legal = (slack >= 0) & (rules.deadheads | one_crew)
    rest_from, rest_to = window(after_each_leg(rules.shortest_rest) + overhead, max_rest + overhead)
    rest_to = np.where(after_each_leg(lambda name: name in rules.no_overnight), rest_from, rest_to)
    return Flights(
        bases=np.arange(len(rules.bases)),
        departure=departure,
        arrival=arrival,
        block=arrival - departure,
        origin=origin,
        destination=destination,
        next_start=np.searchsorted(before[legal], np.arange(len(schedule) + 1)),
        next_leg=after[legal],
        next_slack=slack[legal],
        rest_from=rest_from,
        rest_to=rest_to,
        rest_order=np.lexsort((rest_to, rest_from)),
        board_leg=board_leg,
        board_time=board_time,
        board_slot=np.argsort(order),
        rest_offset=np.cumsum(rest_to - rest_from) - rest_to,
        hotel=after_each_leg(rules.hotel).astype(np.float64),
        rest_cost=np.empty(0),
        jump_cost=np.empty(0),
        duty_guarantee=np.array(rules.duty_guarantees, np.float64),
        family=family,
        day=np.array([schedule.days_at(base) for base in rules.bases]),
        **day_tables(schedule, rules)._asdict(),
        **clock_tables(schedule, rules)._asdict(),
    )


def list_turns(flights: Flights, period: int | None) -> Links:
    before = expand(flights.next_start[:-1], flights.next_start[1:])[0]
    after = flights.next_leg
    minutes = flights.departure[after] - flights.arrival[before]
    return Links(before, after, minutes % period if period else minutes, flights.next_slack)


def list_rests(flights: Flights, limits: Limits, schedule: Schedule, rules: Rules) -> Links:
    before, slot = expand(flights.rest_from, flights.rest_to)
    minutes = rest_length(flights, limits, before, slot)
    least = np.array([rules.shortest_rest(airport) for airport in schedule.legs["destination"]])
    return Links(before, flights.board_leg[slot], minutes, minutes - least[before])


def expand(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every (i, value) with `first[i] <= value < end[i]`, in order."""
    sizes = end - first
    owner = np.repeat(np.arange(len(first)), sizes)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(sizes) - sizes))[owner]


def changes_aircraft(schedule: Schedule, before: NDArray[Any], after: NDArray[Any]) -> Mask:
    """Whether a crew changes aircraft between legs. An unknown tail counts as a change."""
    tail = pd.factorize(schedule.legs["tail"].mask(schedule.legs["tail"] == ""))[0]
    return (tail[before] != tail[after]) | (tail[before] < 0)


def count_changes(schedule: Schedule, legs: NDArray[Any]) -> Ints:
    """The changes of aircraft in each row of legs, which is padded with -1."""
    return (changes_aircraft(schedule, legs[:, :-1], legs[:, 1:]) & (legs[:, 1:] >= 0)).sum(axis=1)


def local_clock(schedule: Schedule, airport: str, minutes: Ints) -> Ints:
    """The minute of the day at `airport`, for minutes since the schedule's first departure."""
    within = minutes % schedule.period if schedule.period else minutes
    return schedule.clock(airport, schedule.departures[0] + within)


def crossed_legs(schedule: Schedule, rules: Rules, legs: NDArray[Any]) -> NDArray[np.uint16]:
    """For each row of legs, padded with -1, a mask of those from the first that lands far from the clock on which the
    row starts. The last bit stands for all later legs too, which no duty with deadheads has."""
    starts = schedule.local_departures - schedule.departures
    ends = schedule.local_arrivals - schedule.arrivals
    known_start = schedule.legs["origin"].isin(list(schedule.zones)).to_numpy()[legs[:, 0]]
    known_end = schedule.legs["destination"].isin(list(schedule.zones)).to_numpy()
    clocks, clock = np.unique(starts, return_inverse=True)
    far = (time_difference(ends, clocks[:, None]) >= rules.zone_crossing) & known_end
    own_clock = clock[legs[:, 0]]
    crossed = np.zeros(len(legs), bool)
    masks = np.zeros(len(legs), np.uint16)
    for place, leg in enumerate(legs.T if far.any() else ()):
        crossed |= far[own_clock, leg] & known_start
        masks[crossed & (leg >= 0)] |= np.uint16(1 << min(place, 15))
    return masks
