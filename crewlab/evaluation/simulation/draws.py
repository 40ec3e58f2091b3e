"""Independent delays and cancellations for each run, taken from days that really happened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.history import History
from crewlab.core.schedule import Schedule
from crewlab.delays.matching import match_flights
from crewlab.delays.scenarios import daily_delays

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Record:
    """What happened to each planned leg's flight on each day, as legs × days.

    Where the flight was not `flown`, `delays` holds its mean or a stand-in's delay.
    """

    dates: pd.DatetimeIndex
    delays: NDArray[np.float64]
    flown: Mask
    cancelled: Mask
    notes: tuple[str, ...]

    @property
    def days(self) -> int:
        return self.delays.shape[1]


def read_record(
    schedule: Schedule, history: History, aircraft_turn: float, stand_ins: np.random.Generator | None = None
) -> Record:
    scenarios = daily_delays(schedule, history, aircraft_turn, stand_ins)
    days, flights = pd.to_datetime(scenarios.delays.columns), history.flights

    def on_each_day(rows: pd.DataFrame, happened: Mask) -> Mask:
        flight_of_row, flight_of_leg, _ = match_flights(schedule, rows)
        # The spare last row serves the legs that match no flight, whose number is -1.
        table = np.zeros((flight_of_row.max() + 2, len(days)), dtype=bool)
        table[flight_of_row[happened], days.get_indexer(pd.Index(rows["date"]))[happened]] = True
        return table[flight_of_leg]

    arrived = flights[~flights["cancelled"] & ~flights["diverted"] & flights["arrival_delay"].notna()]
    flown = on_each_day(arrived, np.ones(len(arrived), dtype=bool))
    cancelled = on_each_day(flights, flights["cancelled"].to_numpy())
    return Record(days, scenarios.matrix(schedule), flown, cancelled, scenarios.notes)


def draw_days(days: Ints, operating_days: int, runs: int, rng: np.random.Generator) -> Ints:
    """For each operating day and run, one of `days`. Each is used once before any is used again."""
    rounds = np.tile(days, (operating_days, -(-runs // len(days)), 1))
    return rng.permuted(rounds, axis=2).reshape(operating_days, -1)[:, :runs]


def draw_flights(record: Record, rows: Ints, runs: int, rng: np.random.Generator) -> Ints:
    """For each of the legs `rows` and each run, a day on which that flight was flown or cancelled."""
    seen = record.flown | record.cancelled
    seen[~seen.any(axis=1)] = True
    seen_first = np.argsort(~seen, axis=1, kind="stable")
    return seen_first[rows[:, None], rng.integers(seen.sum(axis=1)[rows, None], size=(len(rows), runs))]
