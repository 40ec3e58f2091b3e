"""Reading the new tails or the new times of a schedule's legs."""

from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import MAX_LEGS
from crewlab.core.options import takes
from crewlab.core.schedule import DAY, Schedule
from crewlab.io.files import Source, one_source
from crewlab.io.loading import read_table
from crewlab.io.options import ReadOptions
from crewlab.io.table import TextTable


@takes(ReadOptions)
def read_rotations(source: Source, schedule: Schedule, **options: Any) -> Schedule:
    """`schedule` re-routed by a table of `leg` and `tail`, as rotations.csv. A leg that it omits keeps its tail."""
    table, legs = _by_leg(source, schedule, "tail", "gets another tail", options)
    tails = table.names("tail", required=False)
    table.refuse_faults()
    return schedule.rerouted(dict(zip(legs, tails, strict=True)))


@takes(ReadOptions)
def read_shifts(source: Source, schedule: Schedule, **options: Any) -> Schedule:
    """`schedule` re-timed by a table of `leg` and `shift`, as times.csv. A leg that it omits, or gives no shift,
    leaves as planned."""
    table, legs = _by_leg(source, schedule, "shift", "moves", options)
    shifts = np.nan_to_num(table.numbers(["shift"])["shift"])
    table.fault((shifts % 1 != 0) | (np.abs(shifts) >= DAY), "a shift is whole minutes, under a day", "shift")
    table.refuse_faults()
    return schedule.retimed(dict(zip(legs, shifts.astype(int).tolist(), strict=True)), schedule.max_shift)


def _by_leg(
    source: Source, schedule: Schedule, column: str, change: str, options: dict[str, Any]
) -> tuple[TextTable, pd.Series]:
    wanted = ["leg", column]
    table = read_table(one_source(source), ReadOptions.of(options), wanted, wanted, limit=MAX_LEGS)
    table.need(*wanted)
    table = table.without_copies()
    if not len(table):
        raise InputError(f"{table.name}: has no rows; it needs a row for each leg that {change}")
    legs = table.names("leg")
    table.fault(~legs.isin(schedule.ids), "the schedule has no such leg", "leg")
    table.fault(legs.duplicated(), "the leg id is used twice", "leg")
    return table, legs
