"""Equally likely days of independent delay for the planned legs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.arguments import need_table
from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.core.schedule import Schedule

ENOUGH_FLIGHTS = 10
THIN_HISTORY = (
    f"A risk with thin history comes mostly from flights that were seen fewer than {ENOUGH_FLIGHTS} times, "
    "so one bad day may be all that is behind it."
)


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Independent arrival delay (IAD) in minutes: a row for each leg id, a column for each scenario.

    `borrowed` lists the legs whose flight was never seen, and which took another flight's delays. `thin` lists those
    whose delays rest on only a few past flights.
    """

    delays: pd.DataFrame
    borrowed: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    thin: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        need_table("Scenarios", self.delays)

    def __len__(self) -> int:
        return self.delays.shape[1]

    def __repr__(self) -> str:
        return f"Scenarios({len(self)} scenarios, {len(self.delays)} legs, {len(self.borrowed)} borrowed)"

    @takes()
    def matrix(self, schedule: Schedule) -> NDArray[np.float64]:
        """The delays as legs × scenarios, in the schedule's order. Carried legs are on time, and so are the rides
        that have no row."""
        planned = schedule.legs["leg"][schedule.in_window].tolist()
        missing = [leg for leg in planned if leg not in self.delays.index]
        if missing:
            raise InputError(f"the scenarios lack {len(missing)} planned legs, first {missing[0]}")
        values = np.zeros((len(schedule), len(self)))
        known = [*planned, *(leg for leg in schedule.rides if leg in self.delays.index)]
        values[[schedule.position[leg] for leg in known]] = np.asarray(
            self.delays.loc[known], dtype=np.float64
        )
        if values.shape[1] == 0 or not np.isfinite(values).all():
            raise InputError("the scenarios need a finite delay for every leg in at least one column")
        return values
