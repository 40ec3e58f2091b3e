"""The model solved the obvious way: list every legal pairing, then solve one integer program.

It restates every rule and formula, and uses nothing of crewlab but its nouns.
"""

import math
from collections import Counter, defaultdict
from functools import cache, cached_property
from itertools import pairwise, product, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from crewlab import Pairing, Plan, Step

DAY, WEEK = 1440, 10080


class TooMany(Exception):
    pass


class Leg(NamedTuple):
    id: str
    origin: str
    destination: str
    departure: int
    arrival: int
    tail: str
    kind: str
    shift: int = 0


class Duty(NamedTuple):
    legs: tuple
    rides: tuple
    report: int
    release: int
    fdp: int
    pay: float
    extra: float
    delay: float
    night: bool


class Column(NamedTuple):
    base: str
    duties: tuple  # of tuples of Step
    covers: frozenset
    cost: float
    delay: float
    worked: tuple  # of Duty


class Optimum(NamedTuple):
    value: float
    columns: list


class BruteForce:
    """`count`, `uncovered`, `columns`, and the optima `cheapest` and `robust(epsilon)`, if feasible."""

    def __init__(self, schedule, rules, scenarios=None, delay_model="crew", most=math.inf):
        self.schedule, self.rules, self.most = schedule, rules, most
        table, self.period = schedule.legs, schedule.period or 0
        times = schedule.departures.tolist(), schedule.arrivals.tolist()
        family = {kind: name for name, kinds in rules.families.items() for kind in kinds}
        kinds = [family.get(kind, kind) for kind in table.get("aircraft_type", [""] * len(table))]
        rows = zip(
            table["leg"], table["origin"], table["destination"], *times, table["tail"], kinds, strict=True
        )
        self.legs = [Leg(*row) for row in rows]
        self.rides = set(schedule.rides)
        delays = np.zeros((len(table), 1)) if scenarios is None else scenarios.matrix(schedule)
        self.iad = dict(zip(schedule.ids, delays, strict=True))
        self.aircraft = {
            leg.id: self._aircraft_delay(leg) if delay_model != "crew" else 0 for leg in self.legs
        }
        self.network, self._waits = delay_model == "network", {}
        self._clocks, self._duties, self._robust, self.columns, self._visits = {}, {}, {}, [], 0
        self._sequences = [sequence for leg in self.legs for sequence in self._extend((leg,))]
        self._extra = self._own_costs()
        for leg in self.legs:
            if leg.origin in rules.bases:
                self._grow(leg.origin, (), leg)
        self._judge_whole_pairings()
        self.count = len(self.columns)
        self.covered = sorted({leg for column in self.columns for leg in column.covers})
        self.uncovered = sorted(set(schedule.ids) - set(self.covered) - self.rides)

    # Listing

    def _shifted(self, leg, shift):
        later = shift * self.period
        return leg._replace(
            departure=leg.departure + later, arrival=leg.arrival + later, shift=leg.shift + shift
        )

    def _leaving(self, airport, earliest, latest):
        for leg in self.legs:
            if leg.origin == airport:
                for shift in range((latest - leg.departure) // self.period + 1) if self.period else [0]:
                    if earliest <= leg.departure + shift * self.period <= latest:
                        yield self._shifted(leg, shift)

    def _changes(self, a, b):
        return a.tail != b.tail or a.tail == "" or b.tail == ""

    def _min_turn(self, a, b):
        rules = self.rules
        usual = rules.min_turn_base if b.origin in rules.bases else rules.min_turn_other
        return rules.min_turn_at.get(b.origin, usual) + rules.aircraft_change_turn * self._changes(a, b)

    def _extend(self, legs):
        rules, last = self.rules, legs[-1]
        if last.arrival - legs[0].departure + rules.brief + rules.debrief > rules.max_duty:
            return
        if len(legs) > (rules.max_legs or math.inf):
            return
        yield legs
        for leg in self._leaving(
            last.destination,
            last.arrival,
            last.arrival + rules.max_turn_at.get(last.destination, rules.max_turn),
        ):
            if leg.departure - last.arrival >= self._min_turn(last, leg):
                yield from self._extend((*legs, leg))

    def _clock(self, airport, time):
        if self.period:
            time = self.legs[0].departure + (time - self.legs[0].departure) % self.period
        if (airport, time) not in self._clocks:
            local = pd.Timestamp(time, unit="m", tz="UTC").tz_convert(self.schedule.zone(airport))
            self._clocks[airport, time] = 60 * local.hour + local.minute
        return self._clocks[airport, time]

    def _apart(self, one, then, other, now):
        """The difference between the offsets of two clocks."""
        gap = (self._clock(one, then) - then - self._clock(other, now) + now) % DAY
        return min(gap, DAY - gap)

    def _band(self, table, clock):
        """The entry of the band that started most recently."""
        return table[min(table, key=lambda start: (clock - 60 * int(start[:2]) - int(start[3:])) % DAY)]

    def _days(self, base, report, release):
        """The days of the contract that it touches."""

        def day(time):
            at = pd.Timestamp(self.legs[0].departure if self.period else time, unit="m", tz="UTC")
            ahead = at.tz_convert(self.schedule.zone(base)).utcoffset()
            wall = pd.Timestamp(time, unit="m") + ahead - pd.Timedelta(self.rules.day_starts + ":00")
            return wall.toordinal()

        return day(release) - day(report) + 1

    def _red_eye(self, leg):
        leaves, lands = self._clock(leg.origin, leg.departure), self._clock(leg.destination, leg.arrival)
        block = leg.arrival - leg.departure
        moved = min((lands - leaves - block + k * DAY for k in range(-2, 3)), key=lambda m: (abs(m), m))
        return any(minute % DAY == 180 for minute in range(leaves + 1, leaves + block + moved + 1))

    def _avoided(self, name, rows):
        """The prices of the rule `avoid` on these rows of a table, each a dict."""

        def within(value, condition):
            if isinstance(condition, tuple):
                return value in condition
            low = condition.get("at_least", condition.get("above", -math.inf) + 1)
            high = condition.get("at_most", condition.get("below", math.inf) - 1)
            return low <= value <= high if low <= high else value >= low or value <= high

        return sum(
            math.inf if one.price is None else one.price
            for one in self.rules.avoid
            if one.table == name
            for row in rows
            if all(within(row[column], condition) for column, condition in one.conditions.items())
        )

    def _avoided_in(self, duties):
        if not self.rules.avoid:
            return 0
        turns = [
            (a, b, b.departure - a.arrival, self._min_turn(a, b)) for d in duties for a, b in pairwise(d.legs)
        ]
        rests, reports = [], []
        for a, b in pairwise(duties):
            rests.append((a.legs[-1], b.legs[0], b.report - a.release, self._min_rest(b.legs[0].origin)))
            move = min((b.report - a.report - k * DAY for k in range(9)), key=abs)
            reports.append({"jump": abs(move), "earlier": move < 0})
        return (
            self._avoided("connections", self._link_rows(turns))
            + self._avoided("rests", self._link_rows(rests))
            + self._avoided("reports", reports)
            + self._avoided("duties", self._duty_rows([duty.legs for duty in duties]))
        )

    def _minutes(self, money):
        return money * 60 / self.rules.pay_rate if money else 0

    def _min_rest(self, airport):
        return self.rules.min_rest_at.get(airport, self.rules.min_rest)

    def _own_costs(self):
        if self.rules.duty_rule is None or not self._sequences:
            return [0] * len(self._sequences)
        answer = np.asarray(self.rules.duty_rule(self._duty_table(self._sequences)))
        return np.where(answer, math.inf, 0) if answer.dtype == bool else answer

    def _duty_table(self, sequences):
        return pd.DataFrame(self._duty_rows(sequences))

    def _duty_rows(self, sequences):
        rows = []
        for legs in sequences:
            legs = [self._shifted(leg, -legs[0].shift) for leg in legs]
            report, release = legs[0].departure - self.rules.brief, legs[-1].arrival + self.rules.debrief
            turns = [b.departure - a.arrival for a, b in pairwise(legs)] or [math.nan]
            rows.append(
                {
                    "origin": legs[0].origin,
                    "destination": legs[-1].destination,
                    "report": pd.Timestamp(report, unit="m", tz="UTC"),
                    "release": pd.Timestamp(release, unit="m", tz="UTC"),
                    "report_clock": self._clock(legs[0].origin, report),
                    "release_clock": self._clock(legs[-1].destination, release),
                    "length": release - report,
                    "block": sum(leg.arrival - leg.departure for leg in legs),
                    "legs": len(legs),
                    "aircraft_changes": sum(self._changes(a, b) for a, b in pairwise(legs)),
                    "shortest_turn": min(turns),
                    "longest_turn": max(turns),
                    "first_leg": legs[0].id,
                    "last_leg": legs[-1].id,
                }
            )
        return rows

    def _crews_clock(self, base, before, first):
        """The minute of the crew's day at its report for `first`, and whether it is acclimatised."""
        rules = self.rules
        reports = [(leg.origin, leg.departure - rules.brief) for leg in (*(d.legs[0] for d in before), first)]
        here, now = reports[-1]
        if not rules.acclimatised_after:
            near = self._apart(base, now, here, now) <= rules.local_clock_within
            return self._clock(here if near else base, now), True
        reference = reports[0]
        for report in reports:
            apart = self._apart(*reference, *report)
            adapted = report[1] - reference[1] >= self._band(rules.acclimatised_after, apart)
            if apart <= rules.local_clock_within or adapted:
                reference = report
        elapsed = now - reference[1]
        return (self._clock(*reference) + elapsed) % DAY, not elapsed or elapsed < rules.own_clock_for

    def _duties_from(self, state, first):
        if (state, first) not in self._duties:
            self._duties[state, first] = [
                duty
                for legs, extra in zip(self._sequences, self._extra, strict=True)
                if legs[0].id == first.id and extra < math.inf
                for duty in self._variants(*state, tuple(self._shifted(x, first.shift) for x in legs), extra)
            ]
        return self._duties[state, first]

    def _variants(self, clock, acclimatised, legs, extra):
        """The legal ways to operate or ride each of these legs."""
        rules, delay = self.rules, self._delay(legs)
        report, release = legs[0].departure - rules.brief, legs[-1].arrival + rules.debrief
        row = rules.max_fdp and self._band(rules.max_fdp, clock)
        row = row if acclimatised else rules.max_fdp_unacclimatised or row
        dusk, dawn = (60 * int(time[:2]) + int(time[3:]) for time in rules.night)
        dark = {minute % DAY for minute in range(dusk, dawn + 1 + DAY * (dawn < dusk))}
        for rides in product([False, True] if rules.deadheads else [False], repeat=len(legs)):
            operated = [leg for leg, ride in zip(legs, rides, strict=True) if not ride]
            if rules.deadheads and any(leg.id in self.rides for leg in operated):
                continue
            flying = sum(leg.arrival - leg.departure for leg in operated)
            ridden = sum(leg.arrival - leg.departure for leg in legs) - flying
            fdp = operated[-1].arrival - report if operated else 0
            if flying > (rules.max_flying or math.inf):
                continue
            if rules.max_flying_by_report and flying > self._band(rules.max_flying_by_report, clock):
                continue
            if row and operated and fdp > row[min(len(operated), len(row)) - 1] - rules.fdp_buffer:
                continue
            credit = flying + rules.deadhead_credit * ridden
            by_legs = np.atleast_1d(rules.duty_guarantee)
            pay = max(credit, rules.duty_rig * (release - report), by_legs[min(len(legs), len(by_legs)) - 1])
            span = release - report if rules.night_to_release else fdp
            night = span > 0 and not dark.isdisjoint(
                minute % DAY for minute in range(clock, clock + span + 1)
            )
            yield Duty(legs, rides, report, release, fdp, pay, extra, delay, night)

    def _grow(self, base, before, first):
        rules = self.rules
        for duty in self._duties_from(self._crews_clock(base, before, first), first):
            duties, last = (*before, duty), duty.legs[-1]
            self._visits += 1
            if len(self.columns) > self.most or self._visits > 20 * self.most:
                raise TooMany
            if not self._legal_so_far(duties) or self._avoided_in(duties) == math.inf:
                continue
            if rules.max_days and self._days(base, duties[0].report, duty.release) > rules.max_days:
                continue
            if last.destination == base:
                self.columns.append(self._column(base, duties))
            elif len(duties) < rules.max_duties and last.destination not in rules.no_overnight:
                rest = max(
                    self._min_rest(last.destination), (duty.release - duty.report) * rules.rest_covers_duty
                )
                start = (duty.legs[0].origin, duty.legs[0].departure)
                in_fdp = [x for x in duty.legs if x.arrival <= duty.report + duty.fdp]
                if any(self._apart(*start, x.destination, x.arrival) >= rules.zone_crossing for x in in_fdp):
                    rest = max(rest, rules.min_rest_after_crossing)
                ready, longest = (
                    duty.release + rules.brief,
                    rules.max_rest_at.get(last.destination, rules.max_rest),
                )
                for leg in self._leaving(last.destination, ready + rest, ready + longest):
                    self._grow(base, duties, leg)

    def _legal_so_far(self, duties):
        """Checks the windows that close at the end of the last duty; the earlier ones are known to hold."""
        rules, last = self.rules, duties[-1]
        if last.release - duties[0].report > (rules.max_away or math.inf):
            return False
        if sum(max(d.release - max(d.report, last.release - DAY), 0) for d in duties) > rules.max_duty_in_24h:
            return False
        if sum(max(d.release - max(d.report, last.release - WEEK), 0) for d in duties) > (
            rules.max_duty_in_168h or math.inf
        ):
            return False
        if len(set(self._kinds(duties))) > 1:
            return False
        nights = list(takewhile(lambda duty: duty.night, reversed(duties)))
        if len(nights) > (rules.max_nights_in_a_row or math.inf):
            return False
        if len(nights) > 1 and max(d.rides.count(False) for d in nights) > (rules.max_night_legs or math.inf):
            return False
        opens = last.report + last.fdp - WEEK
        if sum(max(d.report + d.fdp - max(d.report, opens), 0) for d in duties) > (
            rules.max_fdp_in_168h or math.inf
        ):
            return False
        releases = [-math.inf, *(duty.release for duty in duties)]
        free = [d.report - max(end, last.report - WEEK) for end, d in zip(releases, duties, strict=False)]
        return max(free) >= (rules.min_free_in_168h or 0)

    def _kinds(self, duties):
        flown = (pair for duty in duties for pair in zip(duty.legs, duty.rides, strict=True))
        return [leg.kind for leg, rides in flown if not rides and leg.id not in self.rides]

    def _column(self, base, duties):
        rules = self.rules
        steps = tuple(
            tuple(
                Step(leg.id, ride or leg.id in self.rides, leg.shift)
                for leg, ride in zip(duty.legs, duty.rides, strict=True)
            )
            for duty in duties
        )
        cost = max(sum(d.pay for d in duties), rules.trip_rig * (duties[-1].release - duties[0].report))
        if rules.day_guarantee:
            cost = max(cost, rules.day_guarantee * self._days(base, duties[0].report, duties[-1].release))
        cost += self._avoided_in(duties)
        cost += rules.hotel_cost * (len(duties) - 1) + sum(duty.extra for duty in duties)
        money = sum(rules.hotel_rate_at.get(duty.legs[0].origin, rules.hotel_rate) for duty in duties[1:])
        money += rules.per_diem * (duties[-1].release - duties[0].report) / 60 + rules.duty_fee * len(duties)
        cost += self._minutes(money + rules.deadhead_fee * sum(sum(duty.rides) for duty in duties))
        covers = frozenset(step.leg for duty in steps for step in duty if not step.deadhead)
        turns = [pair for duty in duties for pair in pairwise(duty.legs)]
        cost += rules.aircraft_change_cost * sum(self._changes(*pair) for pair in turns)
        delay = sum(duty.delay for duty in duties)
        if self.network:
            rest = rules.debrief + rules.brief
            delay = sum(self._waiting(a, b, self._min_turn(a, b)) for a, b in turns)
            delay += sum(
                self._waiting(a.legs[-1], b.legs[0], rest + self._min_rest(b.legs[0].origin))
                for a, b in pairwise(duties)
            )
        return Column(base, steps, covers, float(cost), delay, duties)

    # A researcher's own rules and sums

    def _judge_whole_pairings(self):
        if not (self.rules.judges_pairings and self.columns):
            return
        rows = []
        for column in self.columns:
            duties = column.worked
            rows.append(
                {
                    "base": column.base,
                    "report": pd.Timestamp(duties[0].report, unit="m", tz="UTC"),
                    "release": pd.Timestamp(duties[-1].release, unit="m", tz="UTC"),
                    "away": duties[-1].release - duties[0].report,
                    "duties": len(duties),
                    "duty_time": sum(duty.release - duty.report for duty in duties),
                    "block": sum(leg.arrival - leg.departure for duty in duties for leg in duty.legs),
                    "legs": sum(len(duty.legs) for duty in duties),
                    "deadheads": sum(sum(duty.rides) for duty in duties),
                    "aircraft_changes": sum(
                        self._changes(*pair) for duty in duties for pair in pairwise(duty.legs)
                    ),
                    "rests_at": tuple(duty.legs[0].origin for duty in duties[1:]),
                    "leg_ids": tuple(leg.id for duty in duties for leg in duty.legs),
                }
            )
        prices = np.array([self._avoided("pairings", [row]) for row in rows], float)
        if self.rules.pairing_rule:
            answer = np.asarray(self.rules.pairing_rule(pd.DataFrame(rows)))
            prices += np.where(answer, math.inf, 0) if answer.dtype == bool else answer
        extras = zip(self.columns, prices, strict=True)
        self.columns = [
            column._replace(cost=column.cost + extra) for column, extra in extras if extra < math.inf
        ]

    def _leg_table(self, flown):
        return pd.DataFrame(
            {
                **self.schedule.legs.iloc[self.schedule.position[leg.id]],
                "block": leg.arrival - leg.departure,
                "departure_clock": self._clock(leg.origin, leg.departure),
                "deadhead": rides,
            }
            for leg, rides in flown
        )

    def _link_table(self, links):
        return pd.DataFrame(self._link_rows(links))

    def _link_rows(self, links):
        return [
            {
                "from_leg": a.id,
                "to_leg": b.id,
                "airport": b.origin,
                "arrival": pd.Timestamp(a.arrival - a.shift * self.period, unit="m", tz="UTC"),
                "arrival_clock": self._clock(a.destination, a.arrival),
                "minutes": minutes,
                "slack": minutes - least,
                "aircraft_change": self._changes(a, b),
                "after_red_eye": self._red_eye(a),
            }
            for a, b, minutes, least in links
        ]

    def coefficients(self, total, columns=None):
        """What each column adds to a constraint or an objective."""
        columns = self.columns if columns is None else columns
        parts = {
            "legs": (self._leg_table, lambda ds: [x for d in ds for x in zip(d.legs, d.rides, strict=True)]),
            "duties": (self._duty_table, lambda ds: [d.legs for d in ds]),
            "rests": (
                self._link_table,
                lambda ds: [
                    (a.legs[-1], b.legs[0], b.report - a.release, self._min_rest(b.legs[0].origin))
                    for a, b in pairwise(ds)
                ],
            ),
            "connections": (
                self._link_table,
                lambda ds: [
                    (a, b, b.departure - a.arrival, self._min_turn(a, b))
                    for d in ds
                    for a, b in pairwise(d.legs)
                ],
            ),
        }
        sums = np.full(len(columns), total.pairings or 0.0)
        for part, (table, held) in parts.items():
            things = [held(column.worked) for column in columns]
            distinct, addend = list({thing for own in things for thing in own}), getattr(total, part)
            if distinct and addend is not None:
                weights = addend(table(distinct)) if callable(addend) else [addend] * len(distinct)
                weight = dict(zip(distinct, np.asarray(weights, float), strict=True))
                sums += [sum(weight[thing] for thing in own) for own in things]
        return sums * [total.base is None or self.is_from(total.base, column) for column in columns]

    # Delay

    def _one_aircraft(self, a, b):
        return a.tail == b.tail != "" and self.rides.isdisjoint([a.id, b.id])

    def _aircraft_delay(self, leg):
        """For schedules with tails, whose aircraft all stop for over six hours at some time."""
        flown = [self._shifted(x, shift) for shift in ([-1, 0] if self.period else [0]) for x in self.legs]
        earlier = [x for x in flown if self._one_aircraft(x, leg) and x.departure < leg.departure]
        if not earlier or earlier[-1].destination != leg.origin or leg.departure - earlier[-1].arrival > 360:
            return 0
        before = earlier[-1]
        late = np.maximum(self._aircraft_delay(self._shifted(before, -before.shift)) + self.iad[before.id], 0)
        return np.maximum(late - max(leg.departure - before.arrival - self.rules.aircraft_turn, 0), 0)

    def _waiting(self, a, b, needed):
        """What a crew that goes from `a` to `b` adds to `b` and to all that its aircraft flies next."""
        key = (a.id, b.id, b.departure - a.arrival - needed)
        if key not in self._waits:
            wait, added = np.maximum(self.aircraft[a.id] + self.iad[a.id], 0) - key[2], 0
            flown = [
                self._shifted(x, b.shift + k) for k in ([0, 1] if self.period else [0]) for x in self.legs
            ]
            onward = [x for x in flown if self._one_aircraft(x, b) and x.departure > b.departure]
            for leg, then in pairwise([b, *onward, None]):
                wait = np.maximum(wait, self.aircraft[leg.id])
                added = added + wait - self.aircraft[leg.id]
                if then is None or then.origin != leg.destination or then.departure - leg.arrival > 360:
                    break
                slack = max(then.departure - leg.arrival - self.rules.aircraft_turn, 0)
                wait = np.maximum(wait + self.iad[leg.id], 0) - slack
            self._waits[key] = float(np.mean(added))
        return self._waits[key]

    def _delay(self, legs):
        late, added = np.maximum(self.aircraft[legs[0].id] + self.iad[legs[0].id], 0), 0
        for a, b in pairwise(legs):
            propagated = np.maximum(
                late - (b.departure - a.arrival - self._min_turn(a, b)), self.aircraft[b.id]
            )
            late, added = np.maximum(propagated + self.iad[b.id], 0), added + propagated - self.aircraft[b.id]
        return float(np.mean(added))

    # Limits on a base's crews

    def is_from(self, name, column):
        return column.base in self.rules.domiciles.get(name, [name])

    def _busy(self, column):
        last = column.worked[-1]
        rest = [self.rules.min_rest, self.rules.min_rest_home, self._min_rest(column.base)]
        return column.worked[0].report, last.release + max(
            *rest, (last.release - last.report) * self.rules.rest_covers_duty
        )

    def under_way(self, base, columns, kind=None):
        """For each report at the base, how often each column is under way then."""
        spans = [
            self._busy(c) if self.is_from(base, c) and kind in (None, self.kind(c)) else (0, 0)
            for c in columns
        ]
        times = sorted({start for start, end in spans if end})
        copies = [shift * self.period for shift in range(-1, 30)] if self.period else [0]
        return [
            [sum(start <= time + later < end for later in copies) for start, end in spans] for time in times
        ]

    def kind(self, column):
        return next(
            iter(self._kinds(column.worked)), min(x.kind for x in self.legs if x.id not in self.rides)
        )

    def credit(self, base, columns):
        def minutes(column):
            flown = (pair for duty in column.worked for pair in zip(duty.legs, duty.rides, strict=True))
            return sum(
                (x.arrival - x.departure) * (self.rules.deadhead_credit if rides else 1) for x, rides in flown
            )

        return [minutes(column) * self.is_from(base, column) for column in columns]

    def at_work(self, base, columns):
        """For each day, from the schedule's first, how often each column works on it."""

        @cache
        def day(airport, time):
            at = pd.Timestamp(self.legs[0].departure if self.period else time, unit="m", tz="UTC")
            return (
                time + at.tz_convert(self.schedule.zone(airport)).utcoffset().total_seconds() // 60
            ) // DAY

        first = (
            min(
                pd.Timestamp(x.departure, unit="m", tz="UTC").tz_convert(self.schedule.zone(x.origin)).date()
                for x in self.legs
                if x.id not in self.rides
            ).toordinal()
            - pd.Timestamp(0).toordinal()
        )
        rows = defaultdict(lambda: [0] * len(columns))
        for place, column in enumerate(columns):
            flown = (pair for duty in column.worked for pair in zip(duty.legs, duty.rides, strict=True))
            for one in {
                int(day(column.base, x.departure)) - first
                for x, rides in flown
                if not rides and self.is_from(base, column)
            }:
                rows[one % (self.period // DAY) if self.period else one][place] += 1
        return rows

    def _crew_limits(self):
        """Each as its rule, its rows, which share one excess, and its limit."""
        rules = self.rules
        for base, most in rules.max_crews.items():
            yield "max_crews", self.under_way(base, self.columns), most
        for base, most in rules.max_credit.items():
            yield "max_credit", [self.credit(base, self.columns)], most
        for base, least in rules.min_credit.items():
            yield "min_credit", [-np.array(self.credit(base, self.columns))], -least
        for base, most in rules.max_crew_days.items():
            for day, row in self.at_work(base, self.columns).items():
                yield (
                    "max_crew_days",
                    [row],
                    most if isinstance(most, int) else most[np.clip(day, 0, len(most) - 1)],
                )

    # Solving

    @cached_property
    def cheapest(self):
        return self.optimum()

    def robust(self, epsilon, objective=None):
        if self.cheapest is not None and (epsilon, objective) not in self._robust:
            self._robust[epsilon, objective] = self.optimum((1 + epsilon) * self.cheapest.value, objective)
        return self._robust.get((epsilon, objective))

    def program(self, own_sums=(), more_rows=(), surcharge=0, one_crew=False):
        """The rows as (coefficients, low, high) and the costs, over the columns and then an excess for each soft limit;
        and those limits."""
        rules, columns, limits = self.rules, self.columns, self.rules.base_limits
        # With deadheads a second crew on a leg rides it, which matters to any rule that can tell.
        sums = [*rules.constraints, *own_sums]
        once = rules.deadheads and (
            one_crew
            or rules.judges_pairings
            or rules.min_credit
            or rules.deadhead_fee
            or any(callable(total.legs) for total in sums)
        )
        times = [
            Counter(step.leg for duty in column.duties for step in duty if not step.deadhead)
            for column in columns
        ]
        rows = [([operated[leg] for operated in times], 1, 1 if once else math.inf) for leg in self.covered]
        rows += [(self.coefficients(constraint), *constraint.limits) for constraint in rules.constraints]
        rows += [([self.is_from(base, column) for column in columns], *limits[base]) for base in limits]
        rows += more_rows
        soft = [limit for limit in self._crew_limits() if limit[0] in rules.excess_price]
        rows += [
            (row, -math.inf, most)
            for rule, own, most in self._crew_limits()
            if rule not in rules.excess_price
            for row in own
        ]
        rows = [([*row, *[0] * len(soft)], low, high) for row, low, high in rows]
        for place, (_, own, most) in enumerate(soft):
            rows += [([*row, *-np.eye(len(soft))[place]], -math.inf, most) for row in own]
        cost = np.append(
            np.add([column.cost for column in columns], surcharge),
            [rules.excess_price[rule] for rule, *_ in soft],
        )
        return rows, cost, soft

    def optimum(self, budget=None, own_objective=None, more_rows=(), surcharge=0):
        """The cheapest plan, or the robust one within `budget`. Each column costs its `surcharge` more."""
        columns = self.columns
        if not columns:
            needed = [*(low for low, _ in self.rules.base_limits.values()), *self.rules.min_credit.values()]
            return None if any(needed) else Optimum(0.0, [])
        rows, cost, soft = self.program(filter(None, [own_objective]), more_rows, surcharge)
        objective = cost
        if budget is not None:
            rows.append((cost, -math.inf, budget + 1e-6))
            values = (
                self.coefficients(own_objective) if own_objective else [column.delay for column in columns]
            )
            objective = np.append(values, np.zeros(len(soft)))
        matrix, low, high = zip(*rows, strict=True)
        constraints, binary = (
            LinearConstraint(np.array(matrix, dtype=float), low, high),
            np.arange(len(cost)) < len(columns),
        )
        bounds = Bounds(0, np.where(binary, 1, np.inf))
        found = milp(
            objective, constraints=constraints, integrality=binary, bounds=bounds, options={"mip_rel_gap": 0}
        )
        if found.status == 2:
            return None
        assert found.status == 0, found.message
        x = found.x[: len(columns)].round()
        x = np.append(x, [max([0, *(np.dot(row, x) - most for row in own)]) for _, own, most in soft])
        return Optimum(math.fsum(objective * x), [columns[j] for j in np.flatnonzero(x[: len(columns)])])

    def plan(self, columns):
        """These columns as a plan, in which the first crew to hold a leg operates it."""
        taken = set()

        def role(step):
            if step.deadhead or step.leg in taken:
                return step._replace(deadhead=True)
            taken.add(step.leg)
            return step

        pairings = [Pairing(c.base, tuple(tuple(map(role, duty)) for duty in c.duties)) for c in columns]
        return Plan(self.schedule, tuple(pairings))
