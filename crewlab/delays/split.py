"""Split each flight's arrival delay into what its aircraft brought and what arose on it [5-9], and sum those up."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import History
from crewlab.core.options import takes
from crewlab.delays.rotations import checked_turn, follows, slack_of
from crewlab.summaries import synthetic_mark


@takes()
def split_delays(history: History, aircraft_turn: float = 30) -> pd.DataFrame:
    """The flown flights, with their delay in minutes as `total` = `propagated` + `independent`.

    `slack` is the spare ground time after the aircraft's previous flight, NaN where the flight follows none.
    `inferred` marks the days without tails, whose rotations are taken first in, first out.
    """
    aircraft_turn = checked_turn(aircraft_turn)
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


def with_time_made_up(flown: pd.DataFrame) -> pd.DataFrame:
    """The split counts an early arrival as on time. Here its independent delay is what it gained after leaving."""
    gained = flown["arrival_delay"] - flown["departure_delay"].fillna(0).clip(upper=0) - flown["propagated"]
    early = flown["arrival_delay"] < 0
    return flown.assign(
        independent=flown["independent"].mask(early, np.minimum(gained, flown["independent"]))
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


@dataclass(frozen=True)
class DelayStatistics:
    """Counts of flights, delays in minutes, and shares from 0 to 1. Delays are those of flown flights."""

    days: int
    airports: int
    flights: int
    cancelled: int
    diverted: int
    flown: int
    without_predecessor: int
    delayed: int
    with_propagated_delay: int
    total_delay: float
    propagated_delay: float
    propagated_share: float
    on_time_15: float  # arrived less than 15 minutes late
    on_time_60: float
    synthetic: bool
    notes: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row for each figure."""
        figures = {name: value for name, value in asdict(self).items() if name not in ("synthetic", "notes")}
        return pd.Series(figures, dtype=object).to_frame("synthetic" if self.synthetic else "value")

    def __str__(self) -> str:
        return "\n".join(
            [
                f"{self.flights:,} {synthetic_mark(self.synthetic)}flights on {self.days} days: "
                f"{self.cancelled:,} cancelled, {self.diverted:,} diverted, {self.flown:,} flown",
                f"{self.total_delay:,.0f} minutes of arrival delay, "
                f"{self.propagated_delay:,.0f} of them propagated ({self.propagated_share:.1%})",
                f"{self.on_time_15:.1%} on time within 15 minutes, {self.on_time_60:.1%} within 60",
                *self.notes,
            ]
        )


@takes()
def delay_statistics(history: History, aircraft_turn: float = 30) -> DelayStatistics:
    """How much delay `history` holds, and how much of it aircraft passed on."""
    flights, flown = history.flights, split_delays(history, aircraft_turn)
    if flown.empty:
        raise InputError("the history has no flown flight with a known arrival time")
    total, propagated = float(flown["total"].sum()), float(flown["propagated"].sum())
    return DelayStatistics(
        days=flights["date"].nunique(),
        airports=len({*flights["origin"].unique(), *flights["destination"].unique()}),
        flights=len(flights),
        cancelled=int(flights["cancelled"].sum()),
        diverted=int((flights["diverted"] & ~flights["cancelled"]).sum()),
        flown=len(flown),
        without_predecessor=int(flown["slack"].isna().sum()),
        delayed=int((flown["total"] > 0).sum()),
        with_propagated_delay=int((flown["propagated"] > 0).sum()),
        total_delay=total,
        propagated_delay=propagated,
        propagated_share=propagated / total if total else 0.0,
        on_time_15=float((flown["total"] < 15).mean()),
        on_time_60=float((flown["total"] < 60).mean()),
        synthetic=history.synthetic,
        notes=rotation_notes(flown),
    )
