"""How a fractional solution is split.

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from crewlab.errors import SolverError
from crewlab.network.network import Network
from crewlab.network.timetable import local_clock
from crewlab.schedule import DAY
from crewlab.solver.master import Count, Master, Restrictions, Solution

WHOLE = 1e-6
_TRIALS = 6
_NIGHT = 3 * 60  # a working day starts at 03:00 at the first base

Name = tuple[Any, ...]


def _is_fractional(value: float) -> bool:
    return abs(value - round(value)) > WHOLE


class Brancher:
    """Chooses by trial solves of the restricted master, and remembers what each split gained."""

    def __init__(self, network: Network) -> None:
        self.network = network
        departure = network.times.departure
        clock = local_clock(network.schedule, network.rules.bases[0], departure[:1])[0]
        self.day = (departure + (clock - _NIGHT) % DAY) // DAY
        self.gains: dict[Name, tuple[float, float]] = {}  # for each unit moved down and up
        self.counts: dict[Name, Count] = {}

    def _count(self, name: Name) -> Count:
        if name not in self.counts:
            self.counts[name] = self._build(name)
        return self.counts[name]

    def _build(self, name: Name) -> Count:
        duties, (kind, *key) = self.network.duties, name
        if kind == "pairings":
            return Count(name, bases=tuple(key or range(len(self.network.rules.bases))))
        if kind == "duty":
            return Count(name, duties=np.array(key))
        if kind == "follow-on":
            member = ((duties.legs[:, :-1] == key[0]) & (duties.legs[:, 1:] == key[1])).any(axis=1)
        elif kind == "closes":
            member = duties.last[duties.group] == key[0]
        elif kind == "day":
            member = self.day[duties.legs[:, 0]] == key[0]
        else:
            member = duties.legs[:, 0] == key[0]
        return Count(name, duties=np.flatnonzero(member))

    def _flows(self, master: Master, solution: Solution) -> list[dict[Name, float]]:
        """The LP's amount of each thing to count, from the coarsest kind to the finest."""
        crews: dict[Name, float] = defaultdict(float)
        links: dict[Name, float] = defaultdict(float)
        duties: dict[Name, float] = defaultdict(float)
        used = np.flatnonzero(solution.x > 1e-9)
        columns, x = master.columns[used], solution.x[used]
        for base, amount in zip(columns.base.tolist(), x.tolist(), strict=True):
            crews["pairings",] += amount
            crews["pairings", base] += amount
        pairing, duty = columns.duties
        for number, padded, amount in zip(
            duty.tolist(), self.network.duties.legs[duty].tolist(), x[pairing].tolist(), strict=True
        ):
            legs = [leg for leg in padded if leg >= 0]
            crews["day", int(self.day[legs[0]])] += amount
            duties["duty", number] += amount
            for name in {
                ("opens", legs[0]),
                ("closes", legs[-1]),
                *(("follow-on", *pair) for pair in zip(legs, legs[1:], strict=False)),
            }:
                links[name] += amount
        return [
            {name: flow for name, flow in sorted(kind.items()) if _is_fractional(flow)}
            for kind in (crews, links, duties)
        ]

    def children(self, master: Master, node: Restrictions, solution: Solution) -> list[Restrictions]:
        crews, links, duties = self._flows(master, solution)
        flows = crews | links or duties
        if not flows:
            return self._on_a_pairing(master, node, solution)

        def split(name: Name) -> list[Restrictions]:
            count, below = self._count(name), math.floor(flows[name])
            return [{**node, (count, -1): -below}, {**node, (count, 1): below + 1}]

        def score(name: Name) -> float:
            down, up = self.gains[name]
            part = flows[name] % 1
            return max(down * part, 1e-6) * max(up * (1 - part), 1e-6)

        untried = sorted(
            (name for name in flows if name not in self.gains),
            key=lambda name: (name not in crews, abs(flows[name] % 1 - 0.5)),
        )
        tried = sorted((name for name in flows if name in self.gains), key=score, reverse=True)
        trials = tried[: _TRIALS // 2]
        trials += untried[: _TRIALS - len(trials)]
        for name in trials:
            values = []
            for child in split(name):
                master.restrict(child)
                values.append(master.solve().value - solution.value)
            self.gains[name] = (values[0] / (flows[name] % 1), values[1] / (1 - flows[name] % 1))
        return split(max(trials, key=score))

    def _on_a_pairing(self, master: Master, node: Restrictions, solution: Solution) -> list[Restrictions]:
        """The complete fallback: a pairing is out, or is in exactly once.

        If all that the LP uses are in already and yet make no plan, they break the budget, and there is no child.
        """
        pinned, keys = master.pinned, master.columns.keys
        free = [column for column in np.flatnonzero(solution.x > WHOLE) if keys[column] not in pinned]
        if not free and solution.shortfall > WHOLE:
            raise SolverError("the master problem's numbers are too far apart in size to settle a node")
        if not free:
            return []
        key = keys[max(free, key=lambda column: min(solution.x[column], abs(solution.x[column] - 1)))]
        count = Count(("pairing", key), pairing=key)
        return [{**node, (count, -1): 0}, {**node, (count, -1): -1, (count, 1): 1}]
