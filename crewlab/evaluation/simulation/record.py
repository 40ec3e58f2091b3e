"""What the history holds for each planned leg, and how runs are drawn from it."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from crewlab.core.history import History
from crewlab.core.schedule import Schedule
from crewlab.delays.scenarios import daily_delays
from crewlab.delays.stand_ins import match_flights
from crewlab.evaluation.simulation.airline.timetable import Ints, Mask, Timetable, Values

BATCH = 4_000_000  # flights × runs held in memory at once


@dataclass(frozen=True)
class Record:
    """What happened to each planned leg's flight on each day, as legs × days.

    Where the flight was not `flown`, `delays` holds its mean or a stand-in's delay. Where it was not even scheduled,
    its `cancellation_chance` is that of its route on that day, or else of all flights.
    """

    dates: pd.DatetimeIndex
    delays: Values
    flown: Mask
    cancelled: Mask
    cancellation_chance: Values
    notes: tuple[str, ...]

    @property
    def days(self) -> int:
        return self.delays.shape[1]


def read_record(
    schedule: Schedule,
    history: History,
    aircraft_turn: float,
    stand_ins: np.random.Generator | None = None,
    makes_up_time: bool = False,
) -> Record:
    scenarios = daily_delays(schedule, history, aircraft_turn, stand_ins, makes_up_time=makes_up_time)
    days = pd.to_datetime(scenarios.delays.columns)
    flights = history.flights
    arrived = flights[~flights["cancelled"] & ~flights["diverted"] & flights["arrival_delay"].notna()]

    def on_each_day(rows: pd.DataFrame, *events: Mask) -> Iterator[Mask]:
        flight_of_row, flight_of_leg, borrowed = match_flights(schedule, rows)
        flight_of_leg[borrowed & schedule.is_ride] = -1  # a ride may be a bus
        day_of_row = days.get_indexer(pd.Index(rows["date"]))
        for happened in events:
            # The spare last row serves the legs that match no flight, whose number is -1.
            table = np.zeros((flight_of_row.max() + 2, len(days)), dtype=bool)
            table[flight_of_row[happened], day_of_row[happened]] = True
            yield table[flight_of_leg]

    [flown] = on_each_day(arrived, np.ones(len(arrived), bool))
    scheduled, cancelled = on_each_day(flights, np.ones(len(flights), bool), flights["cancelled"].to_numpy())
    like_flights = _share_cancelled(schedule, flights, days) * ~schedule.is_ride[:, None]
    chance = np.where(scheduled, cancelled, like_flights)
    return Record(days, scenarios.matrix(schedule), flown, cancelled, chance, scenarios.notes)


def _share_cancelled(schedule: Schedule, flights: pd.DataFrame, days: pd.DatetimeIndex) -> Values:
    route = ["origin", "destination"]
    of_route = flights.groupby([*route, "date"])["cancelled"].mean().unstack()
    of_route = of_route.reindex(index=pd.MultiIndex.from_frame(schedule.legs[route]), columns=days)
    of_all = flights.groupby("date")["cancelled"].mean().reindex(days)
    return np.where(of_route.isna(), of_all.to_numpy(float), of_route.to_numpy(float))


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


def batch_size(timetable: Timetable) -> int:
    return max(BATCH // len(timetable), 1)


@dataclass(frozen=True)
class Draws:
    """Runs that come out the same each time they are gone through. They are whole `days` of the record, as operating
    days × runs, or else each flight's own draw from the generator `flights`."""

    record: Record
    timetable: Timetable
    runs: int
    seed: int
    kept_cancellations: float
    days: Ints | None = None
    flights: np.random.Generator | None = None

    def __iter__(self) -> Iterator[tuple[Values, Mask]]:
        return self.batches(deepcopy(self.flights))

    def batches(self, flights: np.random.Generator | None) -> Iterator[tuple[Values, Mask]]:
        """Of each flight's own delay, and of whether it is cancelled, as flights × runs."""
        rows = self.timetable.row
        batch = batch_size(self.timetable)
        luck = np.random.default_rng([self.seed, 1])
        for start in range(0, self.runs, batch):
            if self.days is not None:
                days = self.days[self.timetable.day, start : start + batch]
            else:
                assert flights is not None
                days = draw_flights(self.record, rows, min(batch, self.runs - start), flights)
            cells = (rows[:, None], days)
            chance = self.kept_cancellations * self.record.cancellation_chance[cells]
            yield self.record.delays[cells], chance > luck.random(days.shape[::-1]).T
