"""Which pairings a new plan keeps, and the names that they and the new ones get."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import pandas as pd

from crewlab.core.plan import Pairing, Plan
from crewlab.search.replanning.moving import Moved


def join(
    locked: Plan, earlier: Sequence[Moved], chosen: Sequence[tuple[Pairing, Moved | None]]
) -> tuple[Plan, pd.DataFrame]:
    """The locked and the chosen pairings as one plan, and its changes. Each chosen one comes with the earlier pairing
    that it is, if any. That keeps its name, and no new pairing takes the name of an earlier one."""
    schedule, names = locked.schedule, set(locked.names)
    used = names | {one.pairing.name for one in earlier}
    numbers = map(str, count(max((int(name) for name in used if name.isdecimal()), default=0) + 1))
    pairings, rows = [*locked.pairings], [(name, "locked", "") for name in locked.names]

    def leaves(pairing: Pairing) -> int:
        return schedule.position[pairing.steps[0].leg]

    for pairing, old in sorted(chosen, key=lambda entry: leaves(entry[0])):
        name = old.pairing.name if old and old.pairing.name not in names else next(numbers)
        details = ["retimed"] if old and old.retimed else []
        details += [f"was {old.pairing.name}"] if old and old.pairing.name != name else []
        pairings.append(replace(pairing, name=name))
        rows.append((name, "kept" if old else "new", ", ".join(details)))
    flown, held = {id(old) for _, old in chosen}, {pairing.duties for pairing in locked.pairings}
    for old in (old for old in earlier if id(old) not in flown and old.pairing.duties not in held):
        rows.append(
            (old.pairing.name, "broken" if old.fault else "dropped", old.fault or "legal, but given up")
        )
    order = {"broken": 0, "dropped": 1, "new": 2, "kept": 3, "locked": 4}
    table = pd.DataFrame(
        sorted(rows, key=lambda row: order[row[1]]), columns=["pairing", "change", "reason"], dtype="str"
    )
    return Plan(schedule, tuple(sorted(pairings, key=leaves))), table
