"""What limits new departure times. Every limit is a least difference between the shifts of two legs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from crewlab.core.aircraft import aircraft_turns, legs_by_tail, local_days
from crewlab.core.calendar import minute_of
from crewlab.core.errors import InputError, hint
from crewlab.core.history import flight_keys
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule

FlightKey = tuple[str, str, str]  # number, origin and destination


class TimeLimit(NamedTuple):
    """The shift of the leg `after`, less that of the leg `before`, is at least `least`. Legs are rows of the schedule,
    and None stands for the clock, which does not move. With no shifts, the value that the rule limits is `planned`."""

    rule: str
    before: int | None
    after: int | None
    least: int
    planned: int = 0

    def difference(self, schedule: Schedule) -> int:
        """At the schedule's present times."""
        before, after = (
            0 if leg is None else int(schedule.leg_shifts[leg]) for leg in (self.before, self.after)
        )
        return after - before


def flights_of(schedule: Schedule) -> list[FlightKey]:
    """Each leg's flight, which moves alike on all days. A leg with no number is a flight of its own."""
    legs = schedule.legs
    numbers = [
        str(number or leg) for number, leg in zip(legs["flight"].fillna(""), schedule.ids, strict=True)
    ]
    return list(zip(numbers, legs["origin"], legs["destination"], strict=True))


def moved_flights(schedule: Schedule) -> dict[FlightKey, int]:
    """The shift of each flight that has one."""
    shifts = zip(flights_of(schedule), schedule.leg_shifts.tolist(), strict=True)
    return {flight: shift for flight, shift in shifts if shift}


def price_of_moves(schedule: Schedule, rules: Rules) -> float:
    return rules.move_price * len(moved_flights(schedule))


def staying(rule: str, leg: int, shift: int = 0) -> Iterator[TimeLimit]:
    yield TimeLimit(rule, None, leg, shift)
    yield TimeLimit(rule, leg, None, -shift)


def timetable_limits(schedule: Schedule, rules: Rules, reach: int) -> Iterator[TimeLimit]:
    """Those that shifts of up to `reach` minutes could break, apart from the aircraft's turns."""
    yield from _fixed_legs(schedule, rules)
    yield from _curfews(schedule, rules, reach)
    if not rules.longer_days:
        yield from _aircraft_days(schedule)
    if rules.passenger_turn is not None:
        yield from _passenger_turns(schedule, rules.passenger_turn, reach)


def turn_limits(schedule: Schedule, rules: Rules) -> Iterator[TimeLimit]:
    for turn in aircraft_turns(schedule, rules):
        yield TimeLimit("aircraft_turn", turn.before, turn.after, turn.least - turn.planned_ground)


def named_flights(names: list[str], flights: pd.Series) -> pd.DataFrame:
    """Whether each of `flights`, down, is each of `names`, across. 116 and HA116 are one flight."""
    wanted, known = flight_keys(pd.Series(names, dtype="str"), flights)
    return pd.DataFrame({name: known == key for name, key in zip(names, wanted, strict=True)}, flights.index)


def need_movable(schedule: Schedule, rules: Rules) -> None:
    schedule.need_tails("re-timing")
    rules.check_against(schedule)
    need_fixed_flights(rules, schedule.legs["flight"])


def need_within(schedule: Schedule, option: str, minutes: int) -> None:
    """Shifts count from the planned times, so those of a schedule that is re-timed already must fit."""
    if (most := max(map(abs, schedule.shifts.values()), default=0)) > minutes:
        raise InputError(f"{option} is {minutes}, but a flight has been moved by {most} minutes already")


def need_fixed_flights(rules: Rules, flights: pd.Series) -> None:
    for name, found in named_flights(list(rules.fixed_flights), flights).any().items():
        if not found:
            numbers = list(filter(None, flights.dropna().unique()))
            nearest = hint(name, numbers) if numbers else "the flights have no numbers"
            raise InputError(f"fixed_flights names {name}, which is no flight's number; {nearest}")


def _fixed_legs(schedule: Schedule, rules: Rules) -> Iterator[TimeLimit]:
    legs = schedule.legs
    fixed: dict[str, ArrayLike] = {
        "slot_airports": legs[["origin", "destination"]].isin(rules.slot_airports).any(axis=1),
        "fixed_flights": named_flights(list(rules.fixed_flights), legs["flight"]).any(axis=1),
        "not_ours_to_move": ~schedule.in_window,
    }
    for rule, chosen in fixed.items():
        for leg in np.flatnonzero(chosen).tolist():
            yield from staying(rule, leg)


def _curfews(schedule: Schedule, rules: Rules, reach: int) -> Iterator[TimeLimit]:
    """A flight may move to the minute at which a curfew ends, but not to that at which it begins, nor on from there."""
    events = {"origin": schedule.departures, "destination": schedule.arrivals}
    for airport, hours in rules.curfews.items():
        begins, ends = map(minute_of, hours)
        for end, times in events.items():
            legs = np.flatnonzero(schedule.legs[end] == airport)
            # Minute by minute, since the clocks may change on the way.
            nearby = (times - schedule.leg_shifts)[legs, None] + np.arange(-reach, reach + 1)
            local = nearby + schedule.offsets([airport] * nearby.size, nearby.ravel()).reshape(nearby.shape)
            into_it = (local - begins) % DAY
            closed = into_it < (ends - begins) % DAY
            closed[:, reach] &= into_it[:, reach] > 0
            for leg, minutes in zip(legs.tolist(), closed, strict=True):
                if minutes[reach]:
                    continue  # it was planned inside
                if (earlier := minutes[reach::-1]).any():
                    yield TimeLimit("curfews", None, leg, 1 - int(earlier.argmax()))
                if (later := minutes[reach:]).any():
                    yield TimeLimit("curfews", leg, None, 1 - int(later.argmax()))


def _aircraft_days(schedule: Schedule) -> Iterator[TimeLimit]:
    day_out = local_days(schedule)[0]
    for legs in legs_by_tail(schedule).values():
        days = defaultdict(list)
        for leg in legs:
            days[day_out[leg]].append(leg)
        if schedule.period and (next_first := min(days) + schedule.period // DAY) in days:
            days[next_first] += days.pop(min(days))  # the period cuts that day in two
        for own in days.values():
            yield TimeLimit("longer_days", None, own[0], 0)
            yield TimeLimit("longer_days", own[-1], None, 0)


def _passenger_turns(schedule: Schedule, least: int, reach: int) -> Iterator[TimeLimit]:
    legs = schedule.legs
    origins, destinations = (legs[end].tolist() for end in ("origin", "destination"))
    departures = schedule.departures - schedule.leg_shifts
    arrivals = schedule.arrivals - schedule.leg_shifts
    leaving = legs.groupby("origin").indices
    for before, airport in enumerate(destinations):
        onward = np.asarray(leaving.get(airport, ()), np.int64)
        spare = departures[onward] - arrivals[before] - least
        if schedule.period:
            spare %= schedule.period
        tight = (spare >= 0) & (spare < 2 * reach)
        for after, minutes in zip(onward[tight].tolist(), spare[tight].tolist(), strict=True):
            if destinations[after] != origins[before]:
                yield TimeLimit("passenger_turn", before, after, -minutes, least + minutes)
