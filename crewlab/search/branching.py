"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

import math

import numpy as np
from scipy import sparse

from crewlab.model.counts import Counts
from crewlab.model.problem import Problem
from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Uses
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.pricing.network import Network
from crewlab.search.master import Master
from crewlab.search.search import Relaxation

WHOLE = 1e-6
_CLEARLY_FRACTIONAL = 0.05

# The branches from the root; a later one on the same term and side replaces an earlier.
Branches = tuple[Row, ...]


def burdens(problem: Problem, columns: Columns, duals: Floats) -> Floats:
    """What each pairing adds to the objective and, at these duals, to a budget, beyond the pay for its flying."""
    on_cost = np.array([-row.sense * row.on_cost for row in problem.rows])
    cost_weight = problem.objective.cost + on_cost @ duals[len(problem.legs) :]
    flying = problem.network.block @ columns.cover
    added = problem.objective.of(columns) + (cost_weight - problem.objective.cost) * columns.cost
    return np.maximum(added - cost_weight * flying, 0.0)


def least_burdens(problem: Problem, columns: Columns, duals: Floats, lines: sparse.csc_array) -> Floats:
    """For each count, among the pairings that add to it. An LP saves much by taking a fraction of a count whose least
    burden is high, such as a rest of much delay."""
    least = np.full(lines.shape[0], np.inf)
    np.minimum.at(least, lines.indices, np.repeat(burdens(problem, columns, duals), np.diff(lines.indptr)))
    return least


class FollowOnBrancher:
    """The paper's rule: branch on how often one leg follows another, in a duty or after a rest."""

    def __init__(self, network: Network) -> None:
        self.counts = Counts(network)
        self.terms = dict[int, Uses]()

    def children(self, master: Master, node: Branches, x: Floats) -> list[Branches]:
        """The last is to be explored first. There are none if the LP uses only pairings that are fixed already."""
        keys = master.columns.keys
        free = [column for column in np.flatnonzero(x > WHOLE) if keys[column] not in master.problem.pinned]
        # The LP may take a pairing more than once. Stopping that first bounds all flows, and so the tree.
        repeated = [column for column in free if x[column] > 1 + WHOLE]
        if not repeated and (flows := self._flows_in_doubt(master.columns, x)):
            name = min(flows, key=lambda name: abs(flows[name] % 1 - 0.5))
            return self._split(node, name, flows[name])
        if not free:
            return []
        # The complete fallback: a pairing is out, or is in exactly once.
        pairing = OnePairing(
            keys[max(repeated or free, key=lambda column: min(x[column], abs(x[column] - 1)))]
        )
        return [
            (*node, Row(pairing, AT_MOST, 0)),
            (*node, Row(pairing, AT_MOST, 1), Row(pairing, AT_LEAST, 1)),
        ]

    def at_highest_stake(
        self, master: Master, node: Branches, relaxation: Relaxation
    ) -> tuple[float, list[Branches]]:
        """That stake, and the children. There are none if no count is clearly fractional."""
        x = relaxation.solution.x
        columns = master.columns
        names, lines = self.counts.of(columns)
        flows = lines @ x
        doubt = np.abs(flows - flows.round())
        at_stake = doubt * (least_burdens(master.problem, columns, relaxation.solution.duals, lines) + 1e-6)
        at_stake[doubt < _CLEARLY_FRACTIONAL] = 0.0
        at_stake[(names >= self.counts.crews.start) & (names < self.counts.crews.stop)] = 0.0
        # A rough solution may break a branch a little, so each count is split once at most.
        split_before = {row.term for row in node}
        at_stake[[self.terms.get(name) in split_before for name in names.tolist()]] = 0.0
        if not at_stake.any():
            return 0.0, []
        best = int(at_stake.argmax())
        children = self._split(node, int(names[best]), flows[best])
        return float(at_stake[best]), children if flows[best] % 1 > 0.5 else children[::-1]

    def _split(self, node: Branches, name: int, flow: float) -> list[Branches]:
        if name not in self.terms:
            self.terms[name] = self.counts.term(name)
        term = self.terms[name]
        below = math.floor(flow)
        return [(*node, Row(term, AT_MOST, below)), (*node, Row(term, AT_LEAST, below + 1))]

    def _flows_in_doubt(self, columns: Columns, x: Floats) -> dict[int, float]:
        """The follow-ons of which the LP has a fractional amount or, where there are none, the duties' ends."""
        counts = self.counts
        used = np.flatnonzero(x > 1e-9)
        names, lines = counts.of(columns[used])
        amounts = zip(names.tolist(), (lines @ x[used]).tolist(), strict=True)
        flows = {name: flow for name, flow in amounts if abs(flow - round(flow)) > WHOLE}
        follow_ons = {
            name: flow for name, flow in flows.items() if name < counts.turns or name >= counts.crews.stop
        }
        return follow_ons or {name: flow for name, flow in flows.items() if name not in counts.crews}
