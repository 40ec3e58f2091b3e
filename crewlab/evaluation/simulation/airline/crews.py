"""Where each crew is, and how long it may still work. A swap exchanges the rest of two duties, after which each crew
goes on with its own pairing. A reserve takes over all that a crew still had to do."""

import numpy as np

from crewlab.core.operating import OperatingOptions
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY
from crewlab.evaluation.simulation.airline.duty_limits import DutyLimits, clock_row
from crewlab.evaluation.simulation.airline.seats import Seating
from crewlab.evaluation.simulation.airline.swaps import Index, States, Swap, exchange
from crewlab.evaluation.simulation.airline.timetable import (
    NONE,
    TOLERANCE,
    UNKNOWN_TAIL,
    Ints,
    Mask,
    Timetable,
    Values,
)

WITHIN, EXTENDED, TIMED_OUT = range(3)
_BRIEFED = -3  # in place of the last tail, for a crew that has reported and needs no turn

_CREW = np.dtype(
    [
        ("free", float),  # when it landed, or before its first flight when it can leave
        ("report", float),
        ("news", float),  # when the airline learnt how late it would be
        ("stranded_since", float),
        ("extra_pay", float),  # for its earlier duties
        ("stranded_at", np.int32),  # NONE while it follows its duty
        ("name", np.int32),  # its number in the seating; reserves have higher ones
        ("own_duty", np.int32),
        ("duty_before", np.int32),
        ("last_flight", np.int32),
        ("last_tail", np.int32),
        ("clock_row", np.int16),
        ("legs", np.int16),
        ("operated", np.int16),
        ("flying", np.int16),
        ("past_limit", np.int8),
        ("stopped", bool),  # whether it would have timed out, had nothing been done
    ],
    align=True,
)
_WORKED = np.dtype([("report", float), ("release", float), ("duty_before", np.int32)], align=True)


class Crews:
    def __init__(
        self, timetable: Timetable, seating: Seating, rules: Rules, options: OperatingOptions, runs: int
    ) -> None:
        self.timetable = timetable
        self.seats = seating.seats
        self.duties = seating.duties
        self.rules = rules
        self.limits = DutyLimits(rules)
        self.stranded_for = options.stranded_for
        self.stops = options.timeouts == "stop"
        self.runs = np.arange(runs)
        count = len(self.duties["crew"])
        first_duties = _rested(count + 1)  # the spare row takes the crews that have no next duty
        first_duties["name"][:count] = self.duties["crew"]
        self.states = np.repeat(first_duties[:, None], runs, axis=1)
        self.worked = np.zeros((count, runs), _WORKED)

    def of(self, seat: int) -> States:
        """The crew that is now to take it, in each run."""
        return self.states[self.seats["duty"][seat]]

    def report(self, seat: int) -> None:
        """Begin a duty, as late as the rest before it requires."""
        duty = self.seats["duty"][seat]
        crew = self.states[duty]
        crew["free"] = np.maximum(crew["free"], self.timetable.departure[self.seats["flight"][seat]])
        crew["report"] = crew["free"] - self.rules.brief
        clock = crew["report"] + self.duties["clock"][duty]
        crew["clock_row"] = clock_row(clock, self.duties["acclimatised"][duty])
        crew["own_duty"] = duty

    def wait(self, crew: States, seat: Index, tail: Index) -> Values:
        """How long the seat's flight, with this tail, waits for the crew."""
        flight = self.seats["flight"][seat]
        turn = self.seats["turn"][seat]
        if self.rules.aircraft_change_turn:
            changes = (crew["last_tail"] != tail) | (tail == UNKNOWN_TAIL)
            turn = turn + changes * self.rules.aircraft_change_turn
        ready = crew["free"] + np.where(crew["last_tail"] == _BRIEFED, 0, turn)
        if self.stranded_for is not None:
            elsewhere, arrival = self._journey(crew, self.timetable.origin[flight])
            ready = np.where(elsewhere, arrival + turn, ready)
        return np.maximum(ready - self.timetable.departure[flight], 0)

    def _journey(self, crew: States, airport: Index) -> tuple[Mask, Values]:
        """Whether it is stranded at another airport, and when it could then be at this one."""
        place = crew["stranded_at"]
        arrival = crew["stranded_since"] + (self.stranded_for or 0) + self.timetable.travel[place, airport]
        return (place != NONE) & (place != airport), arrival

    def longest_wait(self, crew: States, seat: int, own_delay: Values) -> Values:
        """The wait beyond which it would time out on this flight. It is negative if any wait is too long."""
        if not self.stops:
            return np.full(crew.shape, np.inf)
        limit = self.limits.fdp(crew["clock_row"], crew["operated"] + 1) + self.rules.fdp_extension
        room = crew["report"] + limit - self.timetable.arrival[self.seats["flight"][seat]]
        return _longest(room, own_delay)

    def _room(self, crew: States, seat: Index, latest_releases: Values) -> Values:
        """How late the rest of the seat's duty may run if this crew flies it, with no extension."""
        rules = self.rules
        duties = self.duties
        duty = self.seats["duty"][seat]
        own = crew["own_duty"]
        limit = self.limits.fdp(crew["clock_row"], crew["operated"] + self.seats["operated_left"][seat])
        rest = np.maximum(duties["least_rest"][duty], duties["least_rest"][own])
        release = np.minimum(latest_releases[own], duties["next_report"][own] - rest)
        release = np.minimum(release, crew["report"] + rules.max_duty)
        if rules.rest_covers_duty:
            release = np.minimum(release, (crew["report"] + duties["next_report"][own]) / 2)
        room = np.minimum(crew["report"] + limit - duties["fdp_end"][duty], release - duties["release"][duty])
        fits = crew["flying"] + self.seats["flying_left"][seat] <= self.limits.flying[crew["clock_row"]]
        fits &= crew["legs"] + self.seats["legs_left"][seat] <= (rules.max_legs or np.inf)
        return np.where(fits, room, -1)

    def best_swap(
        self, seat: int, others: Ints, runs: Ints, own_delay: Values, latest_releases: Values
    ) -> Swap:
        if not len(others):
            return Swap.none(len(runs))
        column = others[:, None]
        ours = self.of(seat)[runs]
        theirs = self.states[self.seats["duty"][column], runs]
        wait = self.wait(theirs, seat, UNKNOWN_TAIL)
        before = self.wait(theirs, column, self.timetable.tail[self.seats["flight"][column]])
        after = self.wait(ours, column, UNKNOWN_TAIL)
        after = np.where(after <= self._room(ours, column, latest_releases), after, np.inf)
        longest = _longest(self._room(theirs, seat, latest_releases), own_delay)
        return Swap.best(
            self.seats["duty"][others], self.seats["flight"][others], wait, before, after, longest
        )

    def swap(self, seat: int, partners: Ints, runs: Ints) -> None:
        exchange(self.states, self.seats["duty"][seat], partners, runs)

    def reserves(self, seat: int, runs: Ints, ready: Values, report: Values, clock: Values) -> States:
        """New crews, who could take this seat in these runs."""
        replaced = self.of(seat)[runs]
        crew = _rested(len(runs))
        crew["name"] = self.duties["crew"][-1] + 1 + seat
        crew["own_duty"] = replaced["own_duty"]
        crew["extra_pay"] = replaced["extra_pay"]
        crew["free"] = ready
        crew["report"] = report
        crew["clock_row"] = clock_row(report + clock, True)
        return crew

    def move(self, seat: int, took_off: Values, late: Values, tail: Ints, stays: Mask) -> None:
        flight = self.seats["flight"][seat]
        departure = self.timetable.departure[flight]
        arrival = self.timetable.arrival[flight]
        crew = self.of(seat)
        staying = crew[stays]
        crew["free"] = arrival + late
        crew["news"] = took_off
        crew["stranded_at"] = NONE
        crew["last_flight"] = flight
        crew["last_tail"] = tail
        crew["legs"] += 1
        if self.seats["operates"][seat]:
            crew["operated"] += 1
            crew["flying"] += int(arrival - departure)
            excess = arrival + late - crew["report"] - self.limits.fdp(crew["clock_row"], crew["operated"])
            past = np.where(excess > self.rules.fdp_extension + TOLERANCE, TIMED_OUT, excess > TOLERANCE)
            crew["past_limit"] = np.maximum(crew["past_limit"], past)
        if len(staying):
            newly = staying["stranded_at"] == NONE
            staying["stranded_at"][newly] = self.timetable.origin[flight]
            staying["stranded_since"][newly] = np.maximum(staying["free"][newly], departure)
            staying["news"][newly] = departure
            staying["last_flight"] = NONE
            crew[stays] = staying

    def release(self, seat: int) -> tuple[Mask, Values]:
        """End the duty, which a stranded crew does by travelling to where it was to end. Say where the last 24 hours
        then hold too much duty, and what a pairing that is now over is paid beyond its plan."""
        rules = self.rules
        duties = self.duties
        crew = self.of(seat)
        own = crew["own_duty"]
        elsewhere, arrival = self._journey(crew, self.timetable.destination[self.seats["flight"][seat]])
        stopped = np.where(crew["stranded_at"] == NONE, crew["free"], crew["stranded_since"])
        release = np.where(elsewhere, arrival, stopped) + rules.debrief
        length = release - crew["report"]
        rest = np.maximum(duties["least_rest"][own], duties["least_rest"][self.seats["duty"][seat]])

        rested = _rested(len(crew))
        for kept in ("name", "news", "last_flight"):
            rested[kept] = crew[kept]
        rest = np.maximum(rest, length * rules.rest_covers_duty) * duties["rest_owed"][own]
        rested["free"] = release + rest + rules.brief
        rested["duty_before"] = own
        rested["extra_pay"] = crew["extra_pay"] + np.maximum(rules.duty_rig * length - duties["pay"][own], 0)
        self.states[duties["next"][own], self.runs] = rested

        by_duties = duties["all_duties_pay"][own] + rested["extra_pay"]
        by_time_away = rules.trip_rig * (release - duties["first_report"][own])
        overrun = np.maximum(np.maximum(by_duties, by_time_away) - duties["pairing_pay"][own], 0)
        overrun += rules.in_minutes(rules.per_diem / 60) * np.maximum(release - duties["release"][own], 0)
        return self._too_much_in_24h(crew, release), np.where(duties["is_last"][own], overrun, 0)

    def _too_much_in_24h(self, crew: States, release: Values) -> Mask:
        if self.rules.max_duty_in_24h >= DAY:
            return np.zeros(len(crew), bool)
        duty = np.zeros(len(crew), _WORKED)
        duty["report"] = crew["report"]
        duty["release"] = release
        duty["duty_before"] = crew["duty_before"]
        self.worked[crew["own_duty"], self.runs] = duty
        recent = np.zeros(len(crew))
        counts = np.ones(len(crew), bool)
        while counts.any():
            recent += counts * np.maximum(duty["release"] - np.maximum(duty["report"], release - DAY), 0)
            counts &= duty["duty_before"] != NONE
            duty = self.worked[duty["duty_before"], self.runs]
        return recent > self.rules.max_duty_in_24h + TOLERANCE


def _rested(count: int) -> States:
    crew = np.zeros(1, _CREW)
    crew["free"] = -np.inf
    crew["last_tail"] = _BRIEFED
    for field in ("stranded_at", "duty_before", "last_flight"):
        crew[field] = NONE
    return np.repeat(crew, count)


def _longest(room: Values, own_delay: Values) -> Values:
    """The longest wait of a flight that may arrive `room` minutes late."""
    return np.where(room >= 0, room - own_delay + TOLERANCE, -1)
