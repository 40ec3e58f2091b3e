"""Locked pairings: checked, and given the legs that they bring from outside the window."""

from dataclasses import replace

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import Day, to_day
from crewlab.core.plan import Pairing, Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.checker import check, planning_faults
from crewlab.evaluation.timeline import Fault
from crewlab.search.replanning.moving import Moved, match_legs, on_new_legs, outside

# What other pairings may yet mend.
_OPEN = ("not_flown", "deadheads", "constraints", "min_credit")


def lock_in(
    plan: Plan, schedule: Schedule, rules: Rules, before: Day | None = None, only_legal: bool = False
) -> tuple[Plan, list[Moved], str]:
    """The pairings to keep, on `schedule` with their carried legs; those that are broken; and a note.

    With `before`, only those count whose first leg leaves before that local day. A broken one is an error, unless
    `only_legal` ones are asked for.
    """
    ids = match_legs(plan.schedule, schedule)
    asked = _leaving_before(plan, before)
    faults = dict[str, str]()
    for pairing in asked:
        for step in pairing.steps:
            if step.leg not in ids and not outside(plan, step.leg, schedule):
                faults.setdefault(pairing.name, f"holds leg {step.leg}, which is not in the schedule")
    kept = [one for one in asked if one.name not in faults and any(step.leg in ids for step in one.steps)]
    if plan.pairings and not kept and not faults and before is None:
        raise InputError("no pairing of the locked plan flies a leg of this schedule")
    locked = _on_schedule(kept, plan.schedule, schedule, ids)
    while found := _faults(locked, rules):
        # Where two crews operate a leg, the second is at fault only if the first stays.
        faults |= {name: fault for name, fault in found.items() if "operated_twice" not in fault} or found
        kept = [pairing for pairing in kept if pairing.name not in faults]
        locked = _on_schedule(kept, plan.schedule, schedule, ids)
    for name, fault in faults.items() if not only_legal else ():
        raise InputError(
            f"the locked pairing {name} {fault}; lock_legal keeps only those that are still legal"
        )
    _check_together(locked, rules)
    note = f"Of the locked plan's {len(plan):,} pairings, {len(kept):,} are kept"
    if faults:
        note += f", and {len(faults):,} are no longer legal, as its changes say"
    if len(kept) + len(faults) < len(plan):
        note += f"; the others are outside the window{' or start later' if before else ''}"
    brought = len(locked.schedule) - len(schedule)
    note += f". They bring {brought:,} legs from outside the window." if brought else "."
    if any(shift != schedule.shifts.get(leg, 0) for leg, shift in plan.schedule.shifts.items()):
        note += " That plan was re-timed, and they are flown at this schedule's times instead."
    return locked, [Moved(one, f"it {faults[one.name]}", False) for one in asked if one.name in faults], note


def _leaving_before(plan: Plan, day: Day | None) -> list[Pairing]:
    """Each with its name."""
    last = None if day is None else to_day(day).timestamp() / 60
    pairings = []
    for name, pairing in zip(plan.names, plan.pairings, strict=True):
        if not pairing.steps:
            raise InputError(f"the locked pairing {name} is empty")
        first = plan.schedule.position.get(pairing.steps[0].leg)
        if last is None or first is None or plan.schedule.local_departures[first] < last:
            pairings.append(replace(pairing, name=name))
    return pairings


def _on_schedule(pairings: list[Pairing], earlier: Schedule, schedule: Schedule, ids: dict[str, str]) -> Plan:
    """`ids` has the legs that `schedule` holds. It gets the others as carried legs."""
    brought = sorted({step.leg for pairing in pairings for step in pairing.steps} - set(ids))
    # Another file may use the same ids for other legs.
    ids = ids | {leg: f"{leg} carried" if leg in schedule.position else leg for leg in brought}
    if brought:
        typed = _typed(earlier, pairings, schedule, ids)
        schedule = with_carried(schedule, typed, {leg: ids[leg] for leg in brought})
    return Plan(schedule, tuple(on_new_legs(pairing, earlier, schedule, ids) for pairing in pairings))


def _faults(locked: Plan, rules: Rules) -> dict[str, str]:
    """By name, the first thing that keeps a pairing from being locked."""
    found = dict[str, str]()
    for name, *fault in check(locked, rules).itertuples(index=False):
        if name and fault[0] not in _OPEN:
            found.setdefault(name, f"breaks {Fault(*fault)}")
    for name, faults in zip(locked.names, planning_faults(locked, rules), strict=True):
        if faults and name not in found:
            way_out = "lower min_rest_at there" if faults[0].rule == "min_rest" else "set deadheads = true"
            found[name] = (
                f"is legal only because it rides, and the solver would hold it to {faults[0]}; {way_out}"
            )
    return found


def _check_together(locked: Plan, rules: Rules) -> None:
    for _, *fault in check(locked, rules).itertuples(index=False):
        rule, value, limit, _ = fault
        if rule not in _OPEN and not (rule == "base_limits" and value < limit):
            raise InputError(f"the locked pairings together break {Fault(*fault)}")


def _typed(earlier: Schedule, pairings: list[Pairing], schedule: Schedule, ids: dict[str, str]) -> Schedule:
    """A plan need not give aircraft types. A leg without one has that which its pairing operates in the window."""
    types = list(earlier.aircraft_types)
    for pairing in pairings:
        legs = [step.leg for step in pairing.steps if not step.deadhead]
        rows = (schedule.position[ids[leg]] for leg in legs if ids[leg] in schedule.position)
        own = next((schedule.aircraft_types[row] for row in rows), "")
        for row in (earlier.position[leg] for leg in legs):
            types[row] = types[row] or own
    return replace(earlier, legs=earlier.legs.assign(aircraft_type=types))


def with_carried(schedule: Schedule, earlier: Schedule, ids: dict[str, str]) -> Schedule:
    """`schedule` with these legs of another, under new ids."""
    if not ids:
        return schedule
    legs = earlier.legs.iloc[[earlier.position[leg] for leg in ids]].assign(leg=list(ids.values()))
    legs = (legs if schedule.has_tails else legs.assign(tail="")).reindex(columns=schedule.legs.columns)
    zones = {at: earlier.zones[at] for at in (*legs["origin"], *legs["destination"]) if at in earlier.zones}
    whole = pd.concat([legs.astype(schedule.legs.dtypes[["departure", "arrival"]].to_dict()), schedule.legs])
    return replace(
        schedule, legs=whole, zones={**zones, **schedule.zones}, carried=(*schedule.carried, *ids.values())
    )
