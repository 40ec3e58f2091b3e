"""Whether the aircraft of a re-routed or re-timed schedule can fly it, held against the rotations that were planned."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from crewlab.core.aircraft import (
    aircraft_turns,
    fleet_of,
    held_tails,
    legs_by_tail,
    local_days,
    planned_rotations,
)
from crewlab.core.errors import InputError
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.timeline import Fault
from crewlab.evaluation.timing import timing_faults


def schedule_faults(schedule: Schedule, rules: Rules) -> Iterator[Fault]:
    """Of its new tails and times. What the planned schedule does itself, such as a short turn, is no fault."""
    if schedule.planned_tails:
        yield from _tail_faults(schedule, rules)
    if schedule.planned_tails or schedule.shifts:
        yield from _turn_faults(schedule, rules)
    yield from timing_faults(schedule, rules)


def _tail_faults(schedule: Schedule, rules: Rules) -> Iterator[Fault]:
    planned = planned_rotations(schedule)
    flown = legs_by_tail(schedule)
    origins, tails = schedule.legs["origin"].tolist(), schedule.legs["tail"].tolist()
    fleets = fleet_of(schedule.as_planned, rules)
    for leg, old in schedule.planned_tails.items():
        new = tails[schedule.position[leg]]
        if new not in planned or not old:
            yield Fault("same_aircraft", new or "none", old or "none", f"leg {leg}")
        elif fleets[new] != fleets[old]:
            yield Fault("fleets", fleets[new], fleets[old], f"{new} on leg {leg}")
    for tail, legs in planned.items():
        if tail not in flown:
            yield Fault("same_aircraft", "idle", "flying", tail)
        elif origins[flown[tail][0]] != origins[legs[0]]:
            yield Fault("aircraft_start", origins[flown[tail][0]], origins[legs[0]], tail)
    yield from _night_faults(schedule, rules, planned, flown)


def need_legal_schedule(schedule: Schedule, rules: Rules) -> None:
    for fault in schedule_faults(schedule, rules):
        raise InputError(f"the {'re-timed' if schedule.shifts else 're-routed'} schedule breaks {fault}")


def _turn_faults(schedule: Schedule, rules: Rules) -> Iterator[Fault]:
    origins, destinations = (schedule.legs[end].tolist() for end in ("origin", "destination"))
    for turn in aircraft_turns(schedule, rules):
        where = f"{turn.tail}, {schedule.ids[turn.before]} to {schedule.ids[turn.after]}"
        if origins[turn.after] != destinations[turn.before] and not turn.is_planned:
            yield Fault("same_airport", origins[turn.after], destinations[turn.before], where)
        elif turn.ground < turn.least:
            yield Fault("aircraft_turn", turn.ground, turn.least, where)


def _night_faults(
    schedule: Schedule, rules: Rules, planned: dict[str, list[int]], flown: dict[str, list[int]]
) -> Iterator[Fault]:
    day_out, day_in = local_days(schedule)
    origins, destinations = (schedule.legs[end].tolist() for end in ("origin", "destination"))
    first, last = min(day_out.min(), day_in.min()), max(day_out.max(), day_in.max())

    def stops(legs: list[int]) -> list[tuple[int, str]]:
        """Each night, by the day before it, with the airport at which the aircraft stands."""
        places = [origins[legs[0]], *(destinations[leg] for leg in legs)]
        stays = zip(places, [first - 1, *day_in[legs]], [*day_out[legs], last + 1], strict=True)
        return [(night, place) for place, arrives, leaves in stays for night in range(arrives, leaves)]

    def named(night: int) -> str:
        return f"the night after {np.datetime64(night, 'D')}"

    before, after = (
        {tail: stops(legs) for tail, legs in rotations.items()} for rotations in (planned, flown)
    )
    wanted, found = (Counter(stop for own in side.values() for stop in own) for side in (before, after))
    for night, place in sorted(stop for stop in wanted | found if wanted[stop] != found[stop]):
        where = f"{place}, {named(night)}"
        yield Fault("overnight_aircraft", found[night, place], wanted[night, place], where)
    for tail in sorted(held_tails(list(planned), rules) & set(flown)):
        old, new = dict(before[tail]), dict(after[tail])
        for night in sorted(night for night in old | new if old.get(night) != new.get(night)):
            yield Fault(
                "night_stops", new.get(night, "none"), old.get(night, "none"), f"{tail}, {named(night)}"
            )
