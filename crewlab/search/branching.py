"""How a fractional solution is split (the paper's steps 11 and 12).

Every split is on something that a plan has a whole number of, into at most ⌊f⌋ and at least ⌈f⌉, so the two
children hold every plan. That makes the follow-on rule valid for covering, where a leg may have two successors.
"""

import math

import numpy as np
from scipy import sparse

from crewlab.core.schedule import DAY
from crewlab.model.rows import AT_LEAST, AT_MOST, Row
from crewlab.model.terms import OnePairing, Uses
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, local_clock
from crewlab.pricing.network import Network
from crewlab.search.master import Master

WHOLE = 1e-6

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
