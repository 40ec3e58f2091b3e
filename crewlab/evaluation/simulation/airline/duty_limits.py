"""The limits on one duty: tables by the crew's clock at its report, and what the rest of its pairing leaves it."""

from collections.abc import Mapping, Sequence

import numpy as np

from crewlab.core.calendar import minute_of
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY
from crewlab.evaluation.checker import is_night, trip_gauges
from crewlab.evaluation.simulation.airline.seats import Seating
from crewlab.evaluation.simulation.airline.swaps import Index
from crewlab.evaluation.simulation.airline.timetable import Ints, Values
from crewlab.evaluation.timeline import Duty, Trip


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


def latest_releases(seating: Seating, rules: Rules) -> Values:
    """How late a swap may make each duty end, if its pairing is to keep all the limits that span several duties."""
    duties = seating.duties
    margins = [_margin(trip, rules) for trip in seating.trips]
    later = [
        min(margins[crew], _before_night(duty, rules), _before_another_day(duty, seating.trips[crew], rules))
        for crew, duty in zip(duties["crew"], duties["planned"], strict=True)
    ]
    # A crew that was to ride at the end of its duty may come to operate there.
    end = duties["fdp_end"] + rules.debrief if rules.max_fdp_in_168h else duties["release"]
    return end + np.array(later, float)


def _margin(trip: Trip, rules: Rules) -> float:
    """Its duties share what is left of the weekly hours."""
    sharing = dict.fromkeys(["max_away", "max_duty_in_24h", "min_free_in_168h"], 1)
    sharing |= dict.fromkeys(["max_fdp_in_168h", "max_duty_in_168h"], len(trip.duties))
    gauges = (gauge for gauge in trip_gauges(trip, rules) if gauge.rule in sharing)
    return min((gauge.margin / sharing[gauge.rule] for gauge in gauges), default=np.inf)


def _before_night(duty: Duty, rules: Rules) -> float:
    """No swap makes a night duty, or gives one other legs where those are limited."""
    if is_night(duty, rules):
        return -np.inf if rules.max_night_legs else np.inf
    if not (rules.max_nights_in_a_row or rules.max_night_legs):
        return np.inf
    return (minute_of(rules.night[0]) - duty.clock) % DAY - duty.length - 1


def _before_another_day(duty: Duty, trip: Trip, rules: Rules) -> float:
    return 0 if duty is trip.duties[-1] and trip.days >= (rules.max_days or np.inf) else np.inf
