"""How many reserve crews each base needs."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from crewlab.evaluation.simulation.airline.flying import fly
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.record import Draws
from crewlab.evaluation.staffing import staffing_table

SHARE_OF_DAYS = 0.95


def staffing_with_reserves(setup: Setup, draws: Draws) -> pd.DataFrame:
    """The runs are flown with reserves unlimited, so that each base is asked for all that it is nearest to."""
    timetable = setup.timetable
    unlimited = copy(setup)
    unlimited.options = replace(setup.options, recovery="reserves")
    unlimited.pools = replace(setup.pools, sizes=np.full(len(setup.pools.names), np.inf))
    flights = np.bincount(timetable.day, ~timetable.ride)
    days = np.unique(timetable.day[timetable.measured])
    days = days[
        flights[days] >= flights[days].max() / 2
    ]  # the stub of a day at an edge would count as a quiet one
    in_use = np.concatenate([fly(unlimited, *batch).reserves_in_use[:, days] for batch in draws], axis=-1)
    needed = np.quantile(in_use, SHARE_OF_DAYS, axis=(1, 2), method="inverted_cdf")

    staffing = staffing_table(setup.trips, timetable.schedule, setup.rules).set_index(["base", "fleet"])
    reserves = pd.Series(needed, pd.MultiIndex.from_tuples(setup.pools.names, names=staffing.index.names))
    rows = sorted({*staffing.index, *reserves.index[reserves > 0]})
    index = pd.MultiIndex.from_tuples(rows, names=staffing.index.names)
    staffing = staffing.reindex(index, fill_value=0)
    return staffing.assign(reserves_needed=reserves.reindex(index, fill_value=0).astype(int)).reset_index()
