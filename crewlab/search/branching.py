"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

from __future__ import annotations

import math

import numpy as np

from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Term
from crewlab.pricing.network import Network
from crewlab.search.counts import Counts
from crewlab.search.master import Master, Solution

WHOLE = 1e-6
_TRIALS = 6

# The branches from the root; a later one on the same term and side replaces an earlier.
Node = tuple[Row, ...]
Flows = dict[int, float]  # by the number of a count


class FollowOnBrancher:
    """The paper's rule: branch on how often one leg follows another, in a duty or after a rest."""

    def __init__(self, network: Network) -> None:
        self.counts, self.terms = Counts(network), dict[int, Term]()

    def children(self, master: Master, node: Node, solution: Solution) -> list[Node]:
        """The last is to be explored first. There are none if the LP uses only pairings that are fixed already."""
        x, keys = solution.x, master.columns.keys
        free = [column for column in np.flatnonzero(x > WHOLE) if keys[column] not in master.problem.pinned]
        # The LP may take a pairing more than once. Stopping that first bounds all flows, and so the tree.
        if repeated := [column for column in free if x[column] > 1 + WHOLE]:
            free = repeated
        elif (
            name := self._choose(master, node, solution, flows := self._flows(master, solution))
        ) is not None:
            return self._split(node, name, flows[name])
        if not free:
            return []
        # The complete fallback: a pairing is out, or is in exactly once.
        pairing = OnePairing(keys[max(free, key=lambda column: min(x[column], abs(x[column] - 1)))])
        return [
            (*node, Row(pairing, AT_MOST, 0)),
            (*node, Row(pairing, AT_MOST, 1), Row(pairing, AT_LEAST, 1)),
        ]

    def _choose(self, master: Master, node: Node, solution: Solution, flows: Flows) -> int | None:
        """The follow-on that is most in doubt. Where all are whole and the LP is not, a duty's end."""
        names = [name for name in flows if not self.counts.turns <= name < self.counts.crews.stop]
        names = names or [name for name in flows if name not in self.counts.crews]
        return min(names, key=lambda name: abs(flows[name] % 1 - 0.5), default=None)

    def _split(self, node: Node, name: int, flow: float) -> list[Node]:
        if name not in self.terms:
            self.terms[name] = self.counts.term(name)
        term, below = self.terms[name], math.floor(flow)
        return [(*node, Row(term, AT_MOST, below)), (*node, Row(term, AT_LEAST, below + 1))]

    def _flows(self, master: Master, solution: Solution) -> Flows:
        """The LP's amount of each thing to count, where that is fractional."""
        used = np.flatnonzero(solution.x > 1e-9)
        names, lines = self.counts.of(master.columns[used])
        flows = zip(names.tolist(), (lines @ solution.x[used]).tolist(), strict=True)
        return {name: flow for name, flow in flows if abs(flow - round(flow)) > WHOLE}


class StrongBrancher(FollowOnBrancher):
    """Chooses among crew counts and follow-ons by trial solves of the master, and remembers what each split gained."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.gains: dict[int, tuple[float, float]] = {}  # for each unit moved down and up

    def _choose(self, master: Master, node: Node, solution: Solution, flows: Flows) -> int | None:
        crews = self.counts.crews
        names = [name for name in flows if name < crews.stop] or list(flows)

        def score(name: int) -> float:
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
