"""What swapping aircraft and swapping crews share."""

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
