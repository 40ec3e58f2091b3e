"""A researcher's own rule: a Python function over a table of duties."""

from __future__ import annotations

import numpy as np
import pandas as pd

from crewlab.network.duties import Listed
from crewlab.network.timetable import Floats, Ints, Timetable, changes_aircraft, local_clock
from crewlab.rules import Rules
from crewlab.schedule import Schedule


def duty_table(schedule: Schedule, rules: Rules, times: Timetable, duties: Listed) -> pd.DataFrame:
    """What `Rules.duty_rule` sees: a row for each sequence of legs."""
    first, last = duties.legs[:, 0], duties.last
    before, after = duties.legs[:, :-1], duties.legs[:, 1:]
    ground = times.departure[after] - times.arrival[before]
    turns = pd.DataFrame(
        np.where(after >= 0, ground % schedule.period if schedule.period else ground, np.nan)
    )
    start = schedule.legs["departure"].iloc[0]
    report = times.departure[first] - rules.brief
    release = report + duties.length
    origin = schedule.legs["origin"].array[first]
    destination = schedule.legs["destination"].array[last]

    def clocks(airports: pd.api.extensions.ExtensionArray, minutes: Ints) -> Ints:
        clock = np.empty(len(minutes), np.int64)
        codes, names = airports.factorize()
        for code, airport in enumerate(names):
            clock[codes == code] = local_clock(schedule, airport, minutes[codes == code])
        return clock

    return pd.DataFrame(
        {
            "origin": origin,
            "destination": destination,
            "report": start + pd.to_timedelta(report, unit="m"),
            "release": start + pd.to_timedelta(release, unit="m"),
            "report_clock": clocks(origin, report),
            "release_clock": clocks(destination, release),
            "length": duties.length,
            "block": duties.block.astype(np.int64),
            "legs": (duties.legs >= 0).sum(axis=1),
            "aircraft_changes": (changes_aircraft(schedule, before, after) & (after >= 0)).sum(axis=1),
            "shortest_turn": turns.min(axis=1).astype(float),
            "longest_turn": turns.max(axis=1).astype(float),
            "first_leg": schedule.legs["leg"].array[first],
            "last_leg": schedule.legs["leg"].array[last],
        }
    )


def extra_cost(schedule: Schedule, rules: Rules, times: Timetable, duties: Listed) -> Floats:
    """What the rule adds to each duty's cost; infinite where it forbids the duty."""
    return rules.duty_costs(duty_table(schedule, rules, times, duties))
