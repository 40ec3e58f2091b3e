"""The pairings of an earlier plan on a schedule that may have changed, and which of them a new plan keeps."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import pandas as pd

from crewlab.core.history import flight_keys
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, WEEK, Schedule
from crewlab.evaluation.checker import planning_faults

MOST_RETIMED = 6 * 60  # further off than this, a flight of the same number is another leg


class Moved(NamedTuple):
    """A named pairing on the new schedule's ids. `fault` says why it cannot be flown there, or is empty."""

    pairing: Pairing
    fault: str
    retimed: bool


def match_legs(earlier: Schedule, schedule: Schedule, later: int = 0) -> dict[str, str]:
    """The id that each leg has now: that of the nearest leg on its route with the same id or flight number."""
    period = schedule.period
    rows = defaultdict(list)
    old_flights, flights = (
        keys.tolist() for keys in flight_keys(earlier.legs["flight"], schedule.legs["flight"])
    )
    old_routes, routes = (
        list(zip(one.legs["origin"], one.legs["destination"], strict=True)) for one in (earlier, schedule)
    )
    for row, key in enumerate(zip(flights, routes, strict=True)):
        rows[key].append(row)
    pairs = []
    for old, leg in enumerate(earlier.ids):
        namesake = schedule.position.get(leg)
        same_id = [namesake] if namesake is not None and routes[namesake] == old_routes[old] else []
        for row in {*rows[old_flights[old], old_routes[old]], *same_id}:
            apart = int(schedule.departures[row] - earlier.departures[old]) - later
            apart = abs((apart + period // 2) % period - period // 2 if period else apart)
            if apart <= (DAY // 2 if row in same_id else MOST_RETIMED):
                pairs.append((row not in same_id, apart, leg, schedule.ids[row]))
    found = dict[str, str]()
    taken = set()
    for *_, leg, now in sorted(pairs):
        if leg not in found and now not in taken:
            found[leg] = now
            if earlier.period or not period:  # else dated legs all fold onto one period
                taken.add(now)
    return found


def on_new_legs(pairing: Pairing, earlier: Schedule, schedule: Schedule, ids: dict[str, str]) -> Pairing:
    """`ids` has all its legs."""

    def shift(step: Step) -> float:
        flown = earlier.departures[earlier.position[step.leg]] + step.shift * (earlier.period or 0)
        planned = schedule.departures[schedule.position[ids[step.leg]]]
        return (flown - planned) / schedule.period if schedule.period else 0

    first = shift(pairing.steps[0])
    duties = (
        tuple(Step(ids[step.leg], step.deadhead, round(shift(step) - first)) for step in duty)
        for duty in pairing.duties
    )
    return replace(pairing, duties=tuple(duties))


def outside(plan: Plan, leg: str, schedule: Schedule, later: int = 0) -> bool:
    """Whether a leg of the plan leaves on a local day before the schedule's first, or after its last."""
    if schedule.period or (row := plan.schedule.position.get(leg)) is None:
        return False
    return (plan.schedule.local_departures[row] + later) // DAY not in schedule.days


def move(plan: Plan, schedule: Schedule, rules: Rules, trust_ids: bool = False) -> tuple[list[Moved], int]:
    """The plan's pairings that concern this schedule, and the whole weeks by which they were moved to reach its dates.

    With `trust_ids`, a leg that matches no other way is the one with its id.
    """
    earlier = plan.schedule
    weeks = 0
    ids = match_legs(earlier, schedule)
    if trust_ids:
        ids = {leg: leg for leg in earlier.ids if leg in schedule.position} | ids
    if len(earlier) and not ids:
        weeks = round((schedule.days.start - earlier.days.start) / 7)
        ids = match_legs(earlier, schedule, weeks * WEEK)
    moved = []
    for name, pairing in zip(plan.names, plan.pairings, strict=True):
        missing = [step.leg for step in pairing.steps if step.leg not in ids]
        named = replace(pairing, name=name)
        if not missing and pairing.steps:
            retimed = any(_times(earlier, leg) != _times(schedule, ids[leg]) for leg, *_ in pairing.steps)
            moved.append(Moved(on_new_legs(named, earlier, schedule, ids), "", retimed))
        elif sum(outside(plan, leg, schedule, weeks * WEEK) for leg in missing) < len(pairing.steps):
            moved.append(Moved(named, f"leg {missing[0]} is not in the schedule", False))
    whole = [place for place, one in enumerate(moved) if not one.fault]
    judged = planning_faults(Plan(schedule, tuple(moved[place].pairing for place in whole)), rules)
    for place, faults in zip(whole, judged, strict=True):
        carried = [step.leg for step in moved[place].pairing.steps if step.leg in schedule.carried]
        if faults or carried:
            fault = f"it breaks {faults[0]}" if faults else f"leg {carried[0]} is outside the window"
            moved[place] = moved[place]._replace(fault=fault)
    return moved, weeks


def _times(schedule: Schedule, leg: str) -> tuple[int, int]:
    row = schedule.position[leg]
    return schedule.local_departures[row] % DAY, schedule.local_arrivals[row] % DAY


def join(
    locked: Plan,
    unlocked: Sequence[Moved],
    earlier: Sequence[Moved],
    chosen: Sequence[tuple[Pairing, Moved | None]],
) -> tuple[Plan, pd.DataFrame]:
    """The locked and the chosen pairings as one plan, and its changes. Each chosen one comes with the earlier pairing
    that it is, if any. That keeps its name, and no new pairing takes the name of an earlier one. Those that
    were `unlocked` are no longer legal."""
    schedule = locked.schedule
    names = set(locked.names)
    used = names | {one.pairing.name for one in (*unlocked, *earlier)}
    numbers = map(str, count(max((int(name) for name in used if name.isdecimal()), default=0) + 1))
    pairings = [*locked.pairings]
    rows = [(name, "locked", "") for name in locked.names]

    def leaves(pairing: Pairing) -> int:
        return schedule.position[pairing.steps[0].leg]

    for pairing, old in sorted(chosen, key=lambda entry: leaves(entry[0])):
        name = old.pairing.name if old and old.pairing.name not in names else next(numbers)
        details = ["retimed"] if old and old.retimed else []
        details += [f"was {old.pairing.name}"] if old and old.pairing.name != name else []
        pairings.append(replace(pairing, name=name))
        rows.append((name, "kept" if old else "new", ", ".join(details)))
    flown = {id(old) for _, old in chosen}
    held = {pairing.duties for pairing in locked.pairings}
    for old in earlier:
        if id(old) not in flown and old.pairing.duties not in held:
            change = ("broken", old.fault) if old.fault else ("dropped", "legal, but given up")
            rows.append((old.pairing.name, *change))
    reported = {name for name, change, _ in rows if change == "broken"}
    rows += [(old.pairing.name, "broken", old.fault) for old in unlocked if old.pairing.name not in reported]
    order = {"broken": 0, "dropped": 1, "new": 2, "kept": 3, "locked": 4}
    rows.sort(key=lambda row: order[row[1]])
    table = pd.DataFrame(rows, columns=["pairing", "change", "reason"], dtype="str")
    return Plan(schedule, tuple(sorted(pairings, key=leaves))), table
