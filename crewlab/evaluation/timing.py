"""Whether a re-timed schedule keeps the limits on moving its flights."""

from collections.abc import Iterator

from crewlab.core.rules import Rules
from crewlab.core.schedule import SHIFT_STEP, Schedule
from crewlab.core.time_limits import FlightKey, flights_of, moved_flights, timetable_limits
from crewlab.evaluation.timeline import Fault


def timing_faults(schedule: Schedule, rules: Rules) -> Iterator[Fault]:
    """The aircraft's turns are checked with their rotations."""
    if not schedule.shifts:
        return
    yield from dict.fromkeys(_shift_faults(schedule))
    for limit in timetable_limits(schedule, rules, max(map(abs, schedule.shifts.values()))):
        if (difference := limit.difference(schedule)) >= limit.least:
            continue
        names = [schedule.ids[leg] for leg in (limit.before, limit.after) if leg is not None]
        if len(names) == 2:
            yield Fault(
                limit.rule, limit.planned + difference, limit.planned + limit.least, " to ".join(names)
            )
        else:
            sign = 1 if limit.before is None else -1
            yield Fault(limit.rule, sign * difference, sign * limit.least, f"shift of leg {names[0]}")
    moves = len(moved_flights(schedule))
    if rules.max_moves is not None and moves > rules.max_moves:
        yield Fault("max_moves", moves, rules.max_moves, "moved flights")


def _shift_faults(schedule: Schedule) -> Iterator[Fault]:
    first: dict[FlightKey, int] = {}
    for flight, shift in zip(flights_of(schedule), schedule.leg_shifts.tolist(), strict=True):
        where = "flight {} {}-{}".format(*flight)
        if shift != first.setdefault(flight, shift):
            yield Fault("same_shift", shift, first[flight], where)
        if shift % SHIFT_STEP:
            yield Fault("shift_step", shift, f"a multiple of {SHIFT_STEP}", where)
        if schedule.max_shift is not None and abs(shift) > schedule.max_shift:
            yield Fault("retime", shift, schedule.max_shift, where)
