"""What every plan has a whole number of, and so what a search can branch on."""

import numpy as np
from scipy import sparse

from crewlab.core.schedule import DAY
from crewlab.model.terms import Uses
from crewlab.pricing.arcs import arc_count
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints, local_clock
from crewlab.pricing.network import Network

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
