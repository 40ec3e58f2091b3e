"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from crewlab.core.schedule import DAY
from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Term, Uses, pairings_from
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints, local_clock
from crewlab.pricing.network import Network
from crewlab.search.master import Master, Solution

WHOLE = 1e-6
_TRIALS = 6

# The branches from the root; a later one on the same term and side replaces an earlier.
Node = tuple[Row, ...]
Flows = dict[int, float]  # by the number of a count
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
        stays = np.unique(days * (flights.destination.max() + 1) + flights.destination, return_inverse=True)[
            1
        ]
        # The count of crews that each opening and each closing arc adds to.
        self._crew = self.arcs + np.append(days, days.max() + 1 + stays)
        self._bases = int(self._crew.max()) + 1
        self.crews = range(self.arcs, self._bases + len(network.rules.bases) + 1)

    def of(self, columns: Columns) -> tuple[Ints, sparse.csc_array]:
        """The counts that these pairings add to, and their coefficients, with a line for each of those counts."""
        (pairing, arc) = columns.arcs
        (resting, rest) = columns.rests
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

    def term(self, count: int) -> Term:
        if count < self.arcs:
            return Uses(np.array([count]))
        if count < self._bases:
            return Uses(self.turns + np.flatnonzero(self._crew == count))
        if count in self.crews:
            return pairings_from(None if count == self.crews[-1] else count - self._bases)
        return Uses(np.empty(0, np.int64), np.array([count - self.crews.stop]))


class FollowOnBrancher:
    """The paper's rule: branch on how often one leg follows another, in a duty or after a rest."""

    def __init__(self, network: Network) -> None:
        self.counts = Counts(network)
        self.terms = dict[int, Term]()

    def children(self, master: Master, node: Node, solution: Solution) -> list[Node]:
        """The last is to be explored first. There are none if the LP uses only pairings that are fixed already."""
        x = solution.x
        keys = master.columns.keys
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
        term = self.terms[name]
        below = math.floor(flow)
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
            (down, up) = self.gains[name]
            part = flows[name] % 1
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
