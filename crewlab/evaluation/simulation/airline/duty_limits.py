"""The limits on one duty, as tables by the crew's clock at its report."""

from collections.abc import Mapping, Sequence

import numpy as np

from crewlab.core.calendar import minute_of
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY
from crewlab.evaluation.simulation.airline.swaps import Index
from crewlab.evaluation.simulation.airline.timetable import Ints, Values


def clock_row(minutes: Index, acclimatised: Index) -> Ints:
    """The row of the tables for a report at these minutes on the crew's clock."""
    return np.floor(minutes).astype(np.int64) % DAY + np.where(acclimatised, 0, DAY)


class DutyLimits:
    """Rules without `max_fdp` hold a flight duty period to what `max_duty` leaves for it."""

    def __init__(self, rules: Rules) -> None:
        usual = rules.max_fdp or {"00:00": [rules.max_duty - rules.debrief]}
        unacclimatised = {"00:00": rules.max_fdp_unacclimatised} if rules.max_fdp_unacclimatised else usual
        self._most_legs = max(len(row) for table in (usual, unacclimatised) for row in table.values())
        self._fdp = np.vstack([_by_minute(table, self._most_legs) for table in (usual, unacclimatised)])

        flying = {start: [limit] for start, limit in rules.max_flying_by_report.items()}
        by_report = _by_minute(flying or {"00:00": [np.inf]}, 1).ravel()
        self.flying = np.tile(np.minimum(by_report, rules.max_flying or np.inf), 2)

    def fdp(self, row: Index, operated: Index) -> Values:
        return self._fdp[row, np.minimum(operated, self._most_legs) - 1]


def _by_minute(bands: Mapping[str, Sequence[float]], legs: int) -> Values:
    starts = sorted(bands)
    rows = [[*bands[start], *[bands[start][-1]] * (legs - len(bands[start]))] for start in starts]
    in_force = np.searchsorted([minute_of(start) for start in starts], np.arange(DAY), side="right") - 1
    return np.array(rows, float)[in_force]
