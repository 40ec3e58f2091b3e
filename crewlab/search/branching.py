"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

import math

import numpy as np
from scipy import sparse

from crewlab.core.schedule import DAY
from crewlab.model.problem import Problem
from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Uses
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, local_clock
from crewlab.pricing.network import Network
from crewlab.search.master import Master
from crewlab.search.search import Relaxation

WHOLE = 1e-6
_CLEARLY_FRACTIONAL = 0.05

# The branches from the root; a later one on the same term and side replaces an earlier.
Branches = tuple[Row, ...]
_NIGHT = 3 * 60  # a working day starts at 03:00 at the first base


class Counts:
    """In this order: each arc; the duties of each day; those that close at each airport on each day; the pairings of
    each base; all pairings; and each rest. `crews` is the range of those that are neither arcs nor rests."""

    def __init__(self, network: Network) -> None:
        flights = network.flights
        clock = local_clock(network.schedule, network.rules.bases[0], flights.departure[:1])[0]
        day = (flights.departure + (clock - _NIGHT) % DAY) // DAY
        self.turns = len(flights.next_leg)
        self.arcs = arc_count(flights)
        days = np.unique(day, return_inverse=True)[1]
        day_and_airport = days * (flights.destination.max() + 1) + flights.destination
        stays = np.unique(day_and_airport, return_inverse=True)[1]
        # The count of crews that each opening and each closing arc adds to.
        self._crew = self.arcs + np.append(days, days.max() + 1 + stays)
        self._bases = int(self._crew.max()) + 1
        self.crews = range(self.arcs, self._bases + len(network.rules.bases) + 1)

    def of(self, columns: Columns) -> tuple[Ints, sparse.csc_array]:
        """The counts that these pairings add to, and their coefficients, with a line for each of those counts."""
        pairing, arc = columns.arcs
        resting, rest = columns.rests
        each = np.arange(len(columns))
        ends = arc >= self.turns
        counts = [
            arc,
            self._crew[arc[ends] - self.turns],
            self._bases + columns.base,
            np.full_like(each, self.crews[-1]),
        ]
        names, lines = np.unique(np.concatenate([*counts, self.crews.stop + rest]), return_inverse=True)
        owners = np.concatenate([pairing, pairing[ends], each, each, resting])
        return names, sparse.csc_array((np.ones(len(lines)), (lines, owners)), (len(names), len(columns)))

    def term(self, count: int) -> Uses:
        """Of an arc or a rest."""
        if count < self.arcs:
            return Uses(np.array([count]))
        return Uses(np.empty(0, np.int64), np.array([count - self.crews.stop]))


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
