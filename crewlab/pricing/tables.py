"""The tables that a researcher's functions are given. The checker builds the same ones by itself."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.calendar import red_eyes
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.pricing.duties import DutyBatch
from crewlab.pricing.flights import Flights, Floats, Ints, changes_aircraft, count_changes, local_clock
from crewlab.pricing.jit import Checkpoint

_BATCH = 500_000  # rows of a table at once


def weigh_in_batches(size: int, weigh: Callable[[Ints], Floats], checkpoint: Checkpoint) -> Floats:
    """The weight of each of so many rows, from a function that builds the table of some."""
    weights = np.zeros(size)
    for begin in range(0, size, _BATCH):
        checkpoint()
        rows = np.arange(begin, min(begin + _BATCH, size))
        weights[rows] = weigh(rows)
    return weights


def times(schedule: Schedule, minutes: Ints) -> pd.DatetimeIndex:
    """UTC times, from minutes since the first departure."""
    return pd.to_datetime(60 * (schedule.departures[0] + minutes), unit="s", utc=True).as_unit("us")


def _clocks(schedule: Schedule, airports: Any, minutes: Ints) -> Ints:
    clock = np.empty(len(minutes), np.int64)
    codes, names = pd.factorize(pd.Series(airports))
    for code, airport in enumerate(names):
        clock[codes == code] = local_clock(schedule, airport, minutes[codes == code])
    return clock


def leg_table(schedule: Schedule, flights: Flights, deadhead: bool) -> pd.DataFrame:
    return schedule.legs.assign(
        block=flights.block,
        departure_clock=_clocks(schedule, schedule.legs["origin"], flights.departure),
        deadhead=deadhead,
    )


def link_table(
    schedule: Schedule, flights: Flights, before: Ints, after: Ints, minutes: Ints, slack: Ints
) -> pd.DataFrame:
    """A row for each connection, or for each rest."""
    return pd.DataFrame(
        {
            "from_leg": schedule.legs["leg"].array[before],
            "to_leg": schedule.legs["leg"].array[after],
            "airport": schedule.legs["destination"].array[before],
            "arrival": times(schedule, flights.arrival[before]),
            "arrival_clock": _clocks(schedule, schedule.legs["destination"], flights.arrival)[before],
            "minutes": minutes,
            "slack": slack,
            "aircraft_change": changes_aircraft(schedule, before, after),
            "after_red_eye": red_eyes(schedule)[before],
        }
    )


def duty_table(schedule: Schedule, rules: Rules, flights: Flights, duties: DutyBatch) -> pd.DataFrame:
    first = duties.legs[:, 0]
    last = duties.last
    before = duties.legs[:, :-1]
    after = duties.legs[:, 1:]
    ground = flights.departure[after] - flights.arrival[before]
    ground = ground % schedule.period if schedule.period else ground
    turns = pd.DataFrame(np.where(after >= 0, ground, np.nan))
    report = flights.departure[first] - rules.brief
    release = report + duties.length
    origin = schedule.legs["origin"].array[first]
    destination = schedule.legs["destination"].array[last]
    return pd.DataFrame(
        {
            "origin": origin,
            "destination": destination,
            "report": times(schedule, report),
            "release": times(schedule, release),
            "report_clock": _clocks(schedule, origin, report),
            "release_clock": _clocks(schedule, destination, release),
            "length": duties.length,
            "block": duties.block.astype(np.int64),
            "legs": (duties.legs >= 0).sum(axis=1),
            "aircraft_changes": count_changes(schedule, duties.legs),
            "shortest_turn": turns.min(axis=1).astype(float),
            "longest_turn": turns.max(axis=1).astype(float),
            "first_leg": schedule.legs["leg"].array[first],
            "last_leg": schedule.legs["leg"].array[last],
        }
    )


def pairing_table(
    schedule: Schedule, rules: Rules, flights: Flights, duties: DutyBatch, held: Ints, rides: Ints, away: Ints
) -> pd.DataFrame:
    """`held` has a row for each pairing: its duties as rows of `duties`, padded with -1."""
    ids = schedule.ids
    ends = schedule.legs["destination"].tolist()

    def total(of_duties: Any) -> Any:
        return np.append(of_duties, 0).astype(np.int64)[held].sum(axis=1)

    def joined(of_duties: list[tuple[str, ...]], which: Ints) -> Any:
        return np.fromiter([*of_duties, ()], object)[which].sum(axis=1)

    first = duties.legs[held[:, 0], 0]
    report = flights.departure[first] - rules.brief
    rested = np.where(np.roll(held, -1, 1) >= 0, held, -1)
    rested[:, -1] = -1
    return pd.DataFrame(
        {
            "base": schedule.legs["origin"].array[first],
            "report": times(schedule, report),
            "release": times(schedule, report + away),
            "away": away,
            "duties": (held >= 0).sum(axis=1),
            "duty_time": total(duties.length),
            "block": total(duties.block),
            "legs": total((duties.legs >= 0).sum(axis=1)),
            "deadheads": rides,
            "aircraft_changes": total(count_changes(schedule, duties.legs)),
            "rests_at": joined([(ends[leg],) for leg in duties.last.tolist()], rested),
            "leg_ids": joined([tuple(ids[k] for k in row if k >= 0) for row in duties.legs.tolist()], held),
        }
    )
