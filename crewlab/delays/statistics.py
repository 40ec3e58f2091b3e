"""The figures by which the paper describes an airline's delays."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import History
from crewlab.core.options import takes
from crewlab.delays.split import rotation_notes, split_delays
from crewlab.summaries import synthetic_mark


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
