"""Split each flight's arrival delay into what its aircraft brought and what arose on the flight [5-9]."""

from __future__ import annotations

import numpy as np
import pandas as pd

from crewlab.core.history import History
from crewlab.core.options import takes
from crewlab.delays.rotations import follows, slack_of


@takes()
def split_delays(history: History, aircraft_turn: float = 30) -> pd.DataFrame:
    """The flown flights, with their delay in minutes as `total` = `propagated` + `independent`.

    `slack` is the spare ground time after the aircraft's previous flight, NaN where the flight follows none.
    `inferred` marks the days without tails, whose rotations are taken first in, first out.
    """
    flights = history.flights
    flown = flights[~flights["cancelled"] & ~flights["diverted"] & flights["arrival_delay"].notna()]
    flown = flown.reset_index(drop=True)
    inferred = ~flown["date"].isin(flown.loc[flown["tail"] != "", "date"].unique()).to_numpy()
    total = np.maximum(flown["arrival_delay"].to_numpy(dtype=float), 0)

    slack, brought = np.full(len(flown), np.nan), np.zeros(len(flown))
    for rows in (np.flatnonzero(inferred), np.flatnonzero(~inferred)):
        previous, ground = follows(flown.iloc[rows])
        linked = previous >= 0
        after, before = rows[linked], rows[previous[linked]]
        slack[after] = slack_of(ground[linked], aircraft_turn)
        brought[after] = np.maximum(total[before] - slack[after], 0)

    # fmin skips the cap where the departure delay is unknown.
    propagated = np.fmin(brought, np.maximum(flown["departure_delay"].to_numpy(dtype=float), 0))
    return flown.assign(
        total=total, propagated=propagated, independent=total - propagated, slack=slack, inferred=inferred
    )


def rotation_notes(delays: pd.DataFrame) -> tuple[str, ...]:
    """What `split_delays` had to assume about aircraft."""
    inferred = int(delays["inferred"].sum())
    blank = int((delays["tail"] == "").sum()) - inferred
    notes = []
    if inferred:
        notes.append(
            f"{inferred:,} flights of the history are on days without tails: "
            "their rotations were inferred first in, first out at each airport"
        )
    if blank:
        notes.append(f"{blank:,} flown flights of the history have no tail: all their delay is independent")
    return tuple(notes)
