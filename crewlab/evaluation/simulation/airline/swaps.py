"""What swapping aircraft and swapping crews share."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.evaluation.simulation.airline.timetable import NONE, Ints, Values

States = NDArray[np.void]  # of aircraft or crews, as their places in the plan × runs
Index = Any  # one flight or seat, or a column of them


class Swap(NamedTuple):
    """The best swap in each of some runs. This flight then has this `wait`, and may not wait beyond `longest`. The
    `other_flight`, whose place in the plan is the `partner`, waits `passed_on` minutes more."""

    partner: Ints
    other_flight: Ints
    wait: Values
    passed_on: Values
    longest: Values

    @classmethod
    def none(cls, runs: int) -> "Swap":
        nobody = np.full(runs, NONE)
        return cls(nobody, nobody, np.full(runs, np.inf), np.zeros(runs), np.zeros(runs))

    @classmethod
    def best(
        cls, partners: Ints, flights: Ints, wait: Values, before: Values, after: Values, longest: Values
    ) -> "Swap":
        """From partners × runs, where each partner's own flight waits `before` and `after` the swap."""
        possible = np.isfinite(after) & (wait <= longest)
        passed_on = np.where(possible, after, 0) - before
        passed_on = np.maximum(passed_on, 0)
        wait = np.where(possible, wait, np.inf)
        chosen = np.argmin(wait + passed_on, axis=0)
        cells = (chosen, np.arange(len(chosen)))
        return cls(partners[chosen], flights[chosen], wait[cells], passed_on[cells], longest[cells])


def exchange(states: States, place: int, partners: Ints, runs: Ints) -> None:
    own = states[place, runs]
    states[place, runs] = states[partners, runs]
    states[partners, runs] = own


def swap_partners(previous: Ints, kinds: Sequence[Hashable | None]) -> list[Ints]:
    """For each departure, the later ones of its kind whose `previous` departure has gone: those for which an aircraft,
    or a crew, is at the airport or on its way there. A kind of None has no partners."""
    following = {before: after for after, before in enumerate(previous.tolist()) if before != NONE}
    waiting: dict[Hashable, set[int]] = defaultdict(set)
    partners = []
    for number, kind in enumerate(kinds):
        waiting[kind].discard(number)
        partners.append(np.array(sorted(waiting[kind]), np.int64))
        after = following.get(number)
        if after is not None and kinds[after] is not None:
            waiting[kinds[after]].add(after)
    return partners
