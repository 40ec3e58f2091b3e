"""A re-timed plan's moves, and what each buys."""

import numpy as np
import pandas as pd

from crewlab.core.local_times import TimeTable
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.time_limits import flights_of
from crewlab.io.results import times_table
from crewlab.planning.timing.waiting import Waiting

SAVES = (
    "A move saves the mean propagated delay that the scenarios would gain if that flight alone went back to its "
    "planned time. Moves make room for each other, so these do not add up to the whole saving."
)


def moves_table(plan: Plan, rules: Rules, scenarios: Scenarios | None) -> pd.DataFrame:
    """A row for each moved flight, with the times of its first leg. With scenarios, those that save most come first."""
    schedule = plan.schedule
    key = ["flight", "origin", "destination"]
    legs = times_table(schedule)
    flight_of = dict(zip(schedule.ids, flights_of(schedule), strict=True))
    legs[key] = pd.DataFrame([flight_of[leg] for leg in legs["leg"]], legs.index)
    legs = legs[legs["shift"] != 0]
    table = legs.assign(legs=legs.groupby(key)["leg"].transform("size")).drop_duplicates(key)
    table = table[[*key, "shift", "legs", "planned_departure", "departure", "planned_arrival", "arrival"]]
    if scenarios is not None:
        waiting = Waiting(plan, rules, scenarios, 0)
        shifts = waiting.shifts_now
        delay = waiting.total(shifts)
        places = [waiting.flights.index(flight) for flight in table[key].itertuples(index=False, name=None)]
        saves = [waiting.total(shifts * (np.arange(len(shifts)) != place)) - delay for place in places]
        table = table.assign(saves=np.array(saves, float)).sort_values(
            "saves", ascending=False, kind="stable"
        )
    return TimeTable.on(schedule, table.reset_index(drop=True))
