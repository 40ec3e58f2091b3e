"""A pairing as a planner reads it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.display import Table, facts_html, facts_text, number
from crewlab.evaluation.checker import Gauge, pairing_faults, trip_gauges
from crewlab.evaluation.costs import Pay, costs_by_kind, credit, duty_pay
from crewlab.evaluation.own_rules import lay_out_in_full
from crewlab.evaluation.timeline import Trip
from crewlab.planning.subject import Subject, route
from crewlab.summaries import count_of, marked

# The other limits are minutes.
_COUNTS = ("max_legs", "max_duties", "max_days", "max_nights_in_a_row", "max_night_legs")


@dataclass(frozen=True, eq=False, repr=False)
class TripSheet:
    """`events` has a row for each report, leg, turn, release and rest. `margins` has a row for each limit, where the
    pairing comes nearest to it."""

    facts: dict[str, str]
    events: pd.DataFrame
    margins: pd.DataFrame

    def __repr__(self) -> str:
        return "\n\n".join([facts_text(self.facts), *map(repr, self._tables())])

    def _repr_html_(self) -> str:
        return facts_html(self.facts) + "".join(table._repr_html_() for table in self._tables())

    def _tables(self) -> tuple[Table, Table]:
        shown = self.margins.astype(object)
        for name in ("value", "limit", "margin"):
            cells = zip(shown["rule"], shown[name], strict=True)
            shown[name] = [str(value) if rule in _COUNTS else hours(value) for rule, value in cells]
        return Table(self.events, note="Times are local at each airport."), Table(
            shown, "Margin to each limit"
        )


def hours(minutes: float) -> str:
    whole, part = divmod(round(abs(minutes)), 60)
    return f"{'-' if minutes < 0 else ''}{whole}:{part:02}"


@takes()
def trip_sheet(plan: Result | Plan, pairing: str | int, rules: Rules | None = None) -> TripSheet:
    """The pairing of this name: its report, legs, turns, release, rests, hotels and credit, and its margin to each
    limit. A result brings its own rules."""
    subject = Subject.of(plan, rules)
    own, rules, schedule = subject.plan.select([pairing]), subject.rules, subject.plan.schedule
    [trip], [faults] = lay_out_in_full(own, rules), pairing_faults(own, rules)
    costs = costs_by_kind(trip, rules)
    pay = Pay.of(trip, rules)
    ways = [f"{hours(pay.duties)} for its duties", f"{hours(pay.trip_rig)} for its time away"]
    if rules.day_guarantee:
        ways.append(f"{hours(pay.day_guarantee)} for its days")
    domicile = rules.domicile_of(trip.base)
    base = trip.base if domicile == trip.base else f"{trip.base} in the domicile {domicile}"
    family = f", {trip.family}" if trip.family else ""
    facts = {
        "Pairing": marked(f"{trip.name} from {base}{family}", schedule.synthetic),
        "Route": route(trip),
        "Time": f"{hours(trip.away)} away, {hours(sum(duty.length for duty in trip.duties))} on duty, "
        f"in {count_of(trip.days, 'calendar day')}",
        "Credit": f"{hours(costs['flying pay'])} for flying, and {hours(max(pay))} paid",
        "Pay": f"the largest of {', '.join(ways[:-1])} and {ways[-1]}",
        "Cost": f"{_priced(sum(costs.values()), rules)}: "
        + ", ".join(f"{_priced(cost, rules)} {kind}" for kind, cost in costs.items() if cost),
        "Faults": "; ".join(map(str, faults)) or "none",
    }
    if priced := [f"{one.name} ({where})" for one, where in trip.avoided if one.price is not None]:
        facts["Priced"] = "; ".join(priced)
    if subject.unchecked:
        facts["Note"] = subject.unchecked_note
    nearest: dict[str, Gauge] = {}
    for gauge in trip_gauges(trip, rules):
        if gauge.margin < nearest.setdefault(gauge.rule, gauge).margin:
            nearest[gauge.rule] = gauge
    margins = pd.DataFrame(nearest.values())[["rule", "value", "limit", "margin", "where"]]
    events = pd.DataFrame(
        _events(trip, schedule, rules), columns=["day", "event", "where", "from", "to", "length", "note"]
    )
    return TripSheet(facts, events, margins)


def _priced(minutes: float, rules: Rules) -> str:
    return f"{rules.in_money(minutes):,.0f} {rules.currency}" if rules.currency else f"{number(minutes)} min"


def _events(trip: Trip, schedule: Schedule, rules: Rules) -> Iterator[tuple[str, ...]]:
    def local(airport: str, time: int) -> pd.Timestamp:
        return pd.Timestamp(np.datetime64(time + int(schedule.offsets([airport], [time])[0]), "m"))

    def event(
        what: str, places: tuple[str, ...], begins: int, ends: int | None, note: str = ""
    ) -> tuple[str, ...]:
        start, until, length = local(places[0], begins), "", ""
        if ends is not None:
            end, length = local(places[-1], ends), hours(ends - begins)
            until = f"{end:%H:%M}" + (f"{days:+}" if (days := (end.date() - start.date()).days) else "")
        return f"{start:%a %d %b}", what, "–".join(places), f"{start:%H:%M}", until, length, note

    for count, duty in enumerate(trip.duties, 1):
        yield event("report", (duty.flights[0].origin,), duty.report, None, f"duty {count}")
        for turn, flight in zip([None, *duty.connections], duty.flights, strict=True):
            if turn:
                change = ", change of aircraft" if turn.aircraft_change and schedule.has_tails else ""
                note = f"{hours(turn.slack)} to spare{change}"
                yield event("turn", (flight.origin,), turn.inbound.arrival, flight.departure, note)
            what = f"{'deadhead' if flight.deadhead else 'flight'} {schedule.legs['flight'].iat[flight.row]}"
            note = " ".join(filter(None, [schedule.aircraft_types[flight.row], flight.tail]))
            yield event(what, (flight.origin, flight.destination), flight.departure, flight.arrival, note)
        airport = duty.flights[-1].destination
        note = f"duty {hours(duty.length)}, credit {hours(credit(duty, rules))}, pay {hours(duty_pay(duty, rules))}"
        yield event("release", (airport,), duty.release, None, note)
        if count < len(trip.duties):
            hotel = f"hotel {_priced(rules.hotel(airport), rules)}" if rules.hotel(airport) else "hotel"
            yield event("rest", (airport,), duty.release, trip.duties[count].report, hotel)
        else:
            yield event(
                "rest at home", (airport,), duty.release, duty.release + trip.rest_at_home(rules), "at least"
            )
