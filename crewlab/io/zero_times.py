"""Some sources write 0 for a scheduled time that they lack, where others mean midnight by it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from crewlab.core.schedule import DAY
from crewlab.io.cells import each_value, number
from crewlab.io.table import Table
from crewlab.io.times import read_stamps

_ENDS = ("departure", "arrival")
# Some columns of delay hide an early flight's minutes, so a time this near to midnight proves nothing.
_NEAR = 60


def _zeros(table: Table, end: str) -> NDArray[np.bool_]:
    return each_value(table[end], lambda cell: cell[:1] == "0" and number(cell.replace(":", "")) == 0, bool)


def restore_zeros(table: Table) -> None:
    """In history, the actual time less the delay gives the scheduled time back."""
    for end in _ENDS:
        rows = np.flatnonzero(_zeros(table, end))
        delay = each_value(table[f"{end}_delay"].take(rows), number, float)
        rows, delay = rows[np.isfinite(delay)], delay[np.isfinite(delay)]
        if len(rows):
            clock = (
                np.round(read_stamps(replace(table.take(rows), notes=[]), f"actual_{end}").clock - delay)
                % DAY
            )
            lost = (clock > _NEAR) & (clock < DAY - _NEAR)
            table.text.loc[rows[lost], end] = [
                f"{time // 60:02.0f}:{time % 60:02.0f}" for time in clock[lost]
            ]
            restored = table.text.index.isin(rows[lost])
            table.count(restored, f"scheduled {end}s of 0, taken as the actual time less the delay")


def fault_zeros(table: Table, timed: NDArray[np.bool_], disagrees: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows in which 0 is no midnight: both times are 0, or a `timed` row's block time `disagrees` with them."""
    unknown = _zeros(table, "departure") & np.where(timed, disagrees, _zeros(table, "arrival"))
    advice = "if it is midnight, write the date before it"
    table.fault(unknown, "a scheduled time of 0 stands for an unknown one", *_ENDS, advice=advice)
    bare = (table["departure"] == "0") | (table["arrival"] == "0")
    table.count(bare & ~timed & ~unknown, "scheduled times of 0, taken as midnight")
    return unknown
