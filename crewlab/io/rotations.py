"""Reading the tails that a re-routing, or a planner, gave to a schedule's legs."""

from __future__ import annotations

from typing import Any

from crewlab.core.errors import InputError
from crewlab.core.history import MAX_LEGS
from crewlab.core.options import takes
from crewlab.core.schedule import Schedule
from crewlab.io.files import Source, one_source
from crewlab.io.loading import read_table
from crewlab.io.options import ReadOptions


@takes(ReadOptions)
def read_rotations(source: Source, schedule: Schedule, **options: Any) -> Schedule:
    """`schedule` re-routed by a table of `leg` and `tail`, as rotations.csv. A leg that it omits keeps its tail."""
    wanted = ["leg", "tail"]
    table = read_table(one_source(source), ReadOptions.of(options), wanted, wanted, limit=MAX_LEGS)
    for column in wanted:
        table.need(column)
    if not len(table):
        raise InputError(f"{table.name}: has no rows; it needs a row for each leg that gets another tail")
    legs, tails = table.names("leg"), table.names("tail", required=False)
    table.fault(~legs.isin(schedule.ids), "the schedule has no such leg", "leg")
    table.fault(legs.duplicated(), "the leg id is used twice", "leg")
    table.refuse_faults()
    return schedule.rerouted(dict(zip(legs, tails, strict=True)))
