"""A plan as the simulator reads it: a table of duties, and a seat for each crew on each flight."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crewlab.core.aircraft import crew_families
from crewlab.core.errors import InputError
from crewlab.core.rules import Rules
from crewlab.evaluation.costs import Pay, duty_pay
from crewlab.evaluation.simulation.airline.swaps import swap_partners
from crewlab.evaluation.simulation.airline.timetable import NONE, Ints, Timetable
from crewlab.evaluation.timeline import Trip

Columns = dict[str, NDArray[Any]]

_DUTY = {
    "crew": int,
    "family": object,
    "next": int,  # the same crew's
    "is_last": bool,
    "last_day": int,  # the operating day of the pairing's last flight
    "clock": float,  # what to add to a time to read it on the crew's clock
    "acclimatised": bool,
    "fdp_end": float,
    "release": float,
    "least_rest": float,
    "rest_owed": bool,
    "planned": object,
    "next_report": float,
    "first_report": float,  # of the pairing
    "pay": float,
    "all_duties_pay": float,
    "pairing_pay": float,
}
_SEAT = {
    "flight": int,
    "duty": int,
    "operates": bool,
    "opens": bool,
    "closes": bool,
    "turn": float,  # without a change of aircraft
    "inbound": int,  # the flight that the crew is planned to come from
    "ends_at": str,
    "legs_left": int,  # these three count the seat itself
    "operated_left": int,
    "flying_left": int,
}


@dataclass(frozen=True)
class Seating:
    """Seats are in the order of their flights, and a flight's operating seat is its first. In a repeating schedule a
    new crew starts each pairing every period. `trips` has each crew's pairing."""

    duties: Columns
    seats: Columns
    on_board: list[range]
    trips: list[Trip]


def seat_crews(trips: list[Trip], timetable: Timetable, rules: Rules) -> Seating:
    duties: list[dict[str, Any]] = []
    seats: list[dict[str, Any]] = []
    crews: list[Trip] = []
    first_family = min(crew_families(timetable.schedule, rules))
    for trip in trips:
        _refuse_overlaps(trip)
        shifts = [flight.shift for flight in trip.flights]
        for copy in range(-max(shifts), timetable.periods - min(shifts)):
            first_duty = len(duties)
            for duty, own_seats in _duties(trip, copy, timetable, rules):
                seats += [seat | {"duty": len(duties)} for seat in own_seats]
                duties.append(duty | {"crew": len(crews), "family": trip.family or first_family})
            for number in range(first_duty, len(duties)):
                duties[number]["next"] = number + 1 if number + 1 < len(duties) else NONE
                duties[number]["last_day"] = timetable.day[seats[-1]["flight"]]
            crews.append(trip)

    seats.sort(key=lambda seat: (seat["flight"], not seat["operates"]))
    for first, second in pairwise(seats):
        if first["flight"] == second["flight"]:
            second["operates"] = False
    seat_columns = _columns(seats, _SEAT)
    ends = np.searchsorted(seat_columns["flight"], np.arange(len(timetable) + 1)).tolist()
    return Seating(_columns(duties, _DUTY), seat_columns, [range(*span) for span in pairwise(ends)], crews)


def _columns(rows: list[dict[str, Any]], kinds: dict[str, Any]) -> Columns:
    return {name: np.array([row[name] for row in rows], kind) for name, kind in kinds.items()}


def _refuse_overlaps(trip: Trip) -> None:
    for inbound, outbound in pairwise(trip.flights):
        if outbound.departure < inbound.arrival:
            raise InputError(
                f"pairing {trip.name} cannot be flown: leg {outbound.leg} leaves "
                f"{inbound.arrival - outbound.departure:g} minutes before the crew's previous leg arrives"
            )


def _duties(
    trip: Trip, copy: int, timetable: Timetable, rules: Rules
) -> Iterator[tuple[dict[str, Any], list[dict[str, Any]]]]:
    """Each duty that has flights in the timetable, with its seats, if the pairing starts `copy` periods later."""
    later = copy * (timetable.schedule.period or 0) - timetable.start
    pay = Pay.of(trip, rules)
    inbound = NONE
    for duty, following in zip(trip.duties, [*trip.duties[1:], None], strict=True):
        seats: list[dict[str, Any]] = []
        for place, flight in enumerate(duty.flights):
            if not 0 <= copy + flight.shift < timetable.periods:
                continue
            left = duty.flights[place:]
            seat: dict[str, Any] = {
                "flight": (copy + flight.shift) * len(timetable.schedule) + flight.row,
                "operates": not flight.deadhead,
                "opens": not seats,
                "closes": len(left) == 1,
                "turn": rules.min_turn(duty.flights[place - 1].destination if place else flight.origin),
                "inbound": inbound,
                "ends_at": left[-1].destination,
                "legs_left": len(left),
                "operated_left": sum(not one.deadhead for one in left),
                "flying_left": sum(one.block for one in left if not one.deadhead),
            }
            seats.append(seat)
            inbound = seat["flight"]
        row = {
            "is_last": duty is trip.duties[-1],
            "clock": duty.clock - duty.report - later,
            "acclimatised": duty.acclimatised,
            "fdp_end": duty.report + duty.fdp + later,
            "release": duty.release + later,
            "least_rest": duty.least_rest,
            "rest_owed": rules.rest_before_riding or following is None or bool(following.operated),
            "planned": duty,
            "next_report": np.inf if following is None else following.report + later,
            "first_report": trip.duties[0].report + later,
            "pay": duty_pay(duty, rules),
            "all_duties_pay": pay.duties,
            "pairing_pay": max(pay),
        }
        if seats:
            yield row, seats


def crew_partners(seating: Seating, timetable: Timetable) -> list[Ints]:
    """For each seat, the later ones whose crew might take it: on duty, of its family, and due to end at its airport."""
    seats = seating.seats
    previous = np.full(len(seats["duty"]), NONE)
    latest: dict[int, int] = {}
    for seat, duty in enumerate(seats["duty"].tolist()):
        previous[seat] = latest.get(duty, NONE)
        latest[duty] = seat
    closed = set(seats["duty"][seats["closes"]].tolist())
    origins = timetable.origin[seats["flight"]].tolist()
    families = seating.duties["family"][seats["duty"]]
    kinds = [
        (origin, end, family) if operates and duty in closed else None
        for origin, end, family, operates, duty in zip(
            origins, seats["ends_at"], families, seats["operates"], seats["duty"].tolist(), strict=True
        )
    ]
    return swap_partners(previous, kinds)
