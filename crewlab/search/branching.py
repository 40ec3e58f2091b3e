"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np

from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Term, Uses, pairings_from
from crewlab.pricing.flights import local_clock
from crewlab.pricing.network import Network
from crewlab.schedule import DAY
from crewlab.search.master import Master, Solution

WHOLE = 1e-6
_TRIALS = 6
_NIGHT = 3 * 60  # a working day starts at 03:00 at the first base

Node = tuple[
    Row, ...
]  # the branches from the root; a later one on the same term and side replaces an earlier
Name = tuple[Any, ...]
Flows = dict[Name, float]


class FollowOnBrancher:
    """The paper's rule: branch on how often one leg follows another, in a duty or after a rest."""

    def __init__(self, network: Network) -> None:
        self.network, departure = network, network.flights.departure
        clock = local_clock(network.schedule, network.rules.bases[0], departure[:1])[0]
        self.day = (departure + (clock - _NIGHT) % DAY) // DAY
        self.terms: dict[Name, Term] = {}

    def children(self, master: Master, node: Node, solution: Solution) -> list[Node]:
        """The last is to be explored first. There are none if the LP uses only pairings that are fixed already."""
        x, keys = solution.x, master.columns.keys
        free = [column for column in np.flatnonzero(x > WHOLE) if keys[column] not in master.problem.pinned]
        # The LP may take a pairing more than once. Stopping that first bounds all flows, and so the tree.
        if repeated := [column for column in free if x[column] > 1 + WHOLE]:
            free = repeated
        elif name := self._choose(master, node, solution, flows := self._flows(master, solution)):
            return self._split(node, name, flows[name])
        if not free:
            return []
        # The complete fallback: a pairing is out, or is in exactly once.
        pairing = OnePairing(keys[max(free, key=lambda column: min(x[column], abs(x[column] - 1)))])
        return [
            (*node, Row(pairing, AT_MOST, 0)),
            (*node, Row(pairing, AT_MOST, 1), Row(pairing, AT_LEAST, 1)),
        ]

    def _choose(self, master: Master, node: Node, solution: Solution, flows: Flows) -> Name | None:
        """The follow-on that is most in doubt. Where all are whole and the LP is not, a duty."""
        names = _of(flows, "follow-on", "rest") or _of(flows, "opens", "closes", "duty")
        return min(names, key=lambda name: abs(flows[name] % 1 - 0.5), default=None)

    def _split(self, node: Node, name: Name, flow: float) -> list[Node]:
        if name not in self.terms:
            self.terms[name] = self._term(*name)
        term, below = self.terms[name], math.floor(flow)
        return [(*node, Row(term, AT_MOST, below)), (*node, Row(term, AT_LEAST, below + 1))]

    def _term(self, kind: str, *key: int) -> Term:
        duties = self.network.duties
        if kind == "pairings":
            return pairings_from(key[0] if key else None)
        if kind == "rest":
            return Uses(np.empty(0, np.int64), np.array(key))
        if kind == "duty":
            return Uses(np.array(key))
        if kind == "follow-on":
            member = ((duties.legs[:, :-1] == key[0]) & (duties.legs[:, 1:] == key[1])).any(axis=1)
        elif kind == "closes":
            member = duties.last[duties.group] == key[0]
        else:
            member = (self.day[duties.legs[:, 0]] if kind == "day" else duties.legs[:, 0]) == key[0]
        return Uses(np.flatnonzero(member))

    def _flows(self, master: Master, solution: Solution) -> Flows:
        """The LP's amount of each thing to count, where that is fractional."""
        flows: Flows = defaultdict(float)
        used = np.flatnonzero(solution.x > 1e-9)
        columns, x = master.columns[used], solution.x[used]
        for base, amount in zip(columns.base.tolist(), x.tolist(), strict=True):
            flows["pairings",] += amount
            flows["pairings", base] += amount
        for pairing, rest in zip(*columns.rests, strict=True):
            flows["rest", int(rest)] += x[pairing]
        for pairing, duty in zip(*columns.duties, strict=True):
            legs = [leg for leg in self.network.duties.legs[duty].tolist() if leg >= 0]
            ends = (
                ("day", int(self.day[legs[0]])),
                ("duty", int(duty)),
                ("opens", legs[0]),
                ("closes", legs[-1]),
            )
            for name in {*ends, *(("follow-on", *pair) for pair in pairwise(legs))}:
                flows[name] += x[pairing]
        return {name: flow for name, flow in sorted(flows.items()) if abs(flow - round(flow)) > WHOLE}


class StrongBrancher(FollowOnBrancher):
    """Chooses among crew counts and follow-ons by trial solves of the master, and remembers what each split gained."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.gains: dict[Name, tuple[float, float]] = {}  # for each unit moved down and up

    def _choose(self, master: Master, node: Node, solution: Solution, flows: Flows) -> Name | None:
        crews = _of(flows, "day", "pairings")
        names = crews + _of(flows, "closes", "follow-on", "opens") or _of(flows, "duty", "rest")

        def score(name: Name) -> float:
            (down, up), part = self.gains[name], flows[name] % 1
            return max(down * part, 1e-6) * max(up * (1 - part), 1e-6)

        untried = [name for name in names if name not in self.gains]
        untried.sort(key=lambda name: (name not in crews, abs(flows[name] % 1 - 0.5)))
        trials = sorted((name for name in names if name in self.gains), key=score, reverse=True)[
            : _TRIALS // 2
        ]
        trials += untried[: _TRIALS - len(trials)]
        for name in trials:
            values = []
            for child in self._split(node, name, flows[name]):
                master.restrict(child)
                values.append(master.solve().value - solution.value)
            self.gains[name] = (values[0] / (flows[name] % 1), values[1] / (1 - flows[name] % 1))
        return max(trials, key=score, default=None)


def _of(flows: Flows, *kinds: str) -> list[Name]:
    return [name for name in flows if name[0] in kinds]
