"""Where delay comes from and where it goes: means over the runs, by leg, turn, connection and airport."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from crewlab.core.local_times import TimeTable
from crewlab.evaluation.simulation.airline.flying import fly
from crewlab.evaluation.simulation.airline.log import Log
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.timetable import NONE, Ints, Mask, Values
from crewlab.evaluation.simulation.record import Draws

Figures = dict[str, Values]


class Trace(NamedTuple):
    legs: pd.DataFrame
    turns: pd.DataFrame
    connections: pd.DataFrame
    airports: pd.DataFrame


class _Onward(NamedTuple):
    """As flights × runs: the waiting of later flights that is owed to a flight's `own` delay, and to its `wait`; and
    how many flights leave a minute sooner if it waits a minute less."""

    own: Values
    wait: Values
    sooner: Values


def trace(setup: Setup, draws: Draws) -> Trace:
    timetable = setup.timetable
    seats = setup.seating.seats
    first = timetable.first_measured
    turns = first + np.flatnonzero(timetable.previous[timetable.measured] != NONE)
    connections = np.flatnonzero((seats["flight"] >= first) & (seats["inbound"] != NONE))
    boarded = seats["flight"][connections]
    means: list[Figures] = [defaultdict(lambda: np.zeros(1)) for _ in range(3)]
    for batch in draws:
        log = fly(setup, *batch)
        onward = _follow(log)
        by_crew = (log.held - log.held_by_aircraft)[boarded] * (
            log.waited_for[boarded] == connections[:, None]
        )
        found = (
            _of_legs(log, onward),
            _of_links(log, onward, timetable.previous[turns], turns, log.held_by_aircraft[turns]),
            _of_links(log, onward, seats["inbound"][connections], boarded, by_crew),
        )
        for mean, figures in zip(means, found, strict=True):
            for name, values in figures.items():
                mean[name] = mean[name] + values.sum(axis=1) / draws.runs

    schedule = timetable.schedule
    legs = schedule.legs[["leg", "flight", "origin", "destination", "departure", "tail"]].assign(**means[0])
    legs = legs[~schedule.is_ride].reset_index(drop=True)
    by_turn = _links(setup, timetable.previous[turns], turns)
    by_turn.insert(0, "tail", schedule.legs["tail"].to_numpy()[timetable.row[turns]])
    by_connection = _links(setup, seats["inbound"][connections], boarded)
    crews = setup.seating.duties["crew"][seats["duty"][connections]]
    by_connection.insert(0, "pairing", [setup.seating.trips[crew].name for crew in crews])
    by_connection["rest"] = seats["opens"][connections]
    # A turn that forces a swap or a cancellation holds up no flight, and needs a buffer all the same.
    return Trace(
        TimeTable.on(schedule, legs),
        _worst_first(by_turn.assign(**means[1]), ["buffer_saves", "remedies"]),
        _worst_first(by_connection.assign(**means[2]), ["delay", "knock_on"]),
        _by_airport(legs, list(means[0])),
    )


def _follow(log: Log) -> _Onward:
    """From the last flight back. What a late flight passes on is shared between its wait and its own delay.

    A repeating schedule counts the waiting in the measured period, and credits it to the legs of any period.
    """
    timetable = log.timetable
    counts = ~timetable.ride
    counts[: timetable.first_measured] = False
    runs = np.arange(len(log.held[0]))
    owed_to_wait = np.minimum(
        np.divide(log.held, log.late, out=np.zeros(log.held.shape), where=log.late > 0), 1
    )
    # The spare last row takes the flights that have no source.
    passed_on = np.zeros((len(timetable) + 1, len(runs)))
    sooner = np.zeros(passed_on.shape)
    for flight in reversed(range(len(timetable))):
        waits = log.held[flight] > 0
        sooner[flight] = waits * (counts[flight] + sooner[flight] * (log.late[flight] > 0))
        source = (log.source[flight], runs)
        sooner[source] += sooner[flight]
        passed_on[source] += log.held[flight] * counts[flight] + owed_to_wait[flight] * passed_on[flight]
    return _Onward((1 - owed_to_wait) * passed_on[:-1], owed_to_wait * passed_on[:-1], sooner[:-1])


def _all_periods(log: Log, values: Values) -> Values:
    return values.reshape(log.timetable.periods, len(log.timetable.schedule), -1).sum(axis=0)


def _of_legs(log: Log, onward: _Onward) -> Figures:
    measured = log.timetable.measured
    counts = log.counts()
    flown: Mask = ~log.cancelled[measured]
    return {
        "own_delay": log.own_delay[measured] * flown,
        "aircraft_delay": log.held_by_aircraft[measured],
        "crew_delay": log.held[measured] - log.held_by_aircraft[measured],
        "arrival_delay": log.late[measured] * flown,
        "caused": _all_periods(log, onward.own),
        "on_time_15": 100.0 * counts["on_time_15"],
        **{
            name: counts[name]
            for name in ("cancellations", "timeouts", "extensions", "timeouts_prevented", "reserves", "swaps")
        },
    }


def _of_links(log: Log, onward: _Onward, inbound: Ints, outbound: Ints, delay: Values) -> Figures:
    """Of turns or connections, where `delay` is what each adds to its outbound flight."""
    timetable = log.timetable
    held = log.held[outbound]
    share = np.divide(delay, held, out=np.zeros(held.shape), where=held > 0)
    # In a repeating schedule, the same link of earlier periods reaches into the measured one.
    earlier = np.arange(1, timetable.periods) * len(timetable.schedule)
    knock_on = share * onward.wait[outbound]
    saves = onward.sooner[outbound] * (log.source[outbound] == inbound[:, None])
    for step in earlier:
        came = (log.source[outbound - step] == inbound[:, None] - step) & (inbound[:, None] >= step)
        knock_on += came * onward.wait[outbound - step]
        saves += came * onward.sooner[outbound - step]
    return {
        "delay": delay,
        "probability": 1.0 * (delay > 0),
        "knock_on": knock_on,
        "buffer_saves": saves,
        "remedies": 1.0 * (log.remedied[outbound] == inbound[:, None]),
    }


def _links(setup: Setup, inbound: Ints, outbound: Ints) -> pd.DataFrame:
    timetable = setup.timetable
    legs = timetable.schedule.legs
    return pd.DataFrame(
        {
            "inbound": legs["leg"].to_numpy()[timetable.row[inbound]],
            "outbound": legs["leg"].to_numpy()[timetable.row[outbound]],
            "airport": legs["origin"].to_numpy()[timetable.row[outbound]],
            "minutes": (timetable.departure[outbound] - timetable.arrival[inbound]).astype(int),
        }
    )


def _worst_first(links: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    need = links[by].sum(axis=1)
    return links.iloc[np.argsort(-need.to_numpy(), kind="stable")].reset_index(drop=True)


def _by_airport(legs: pd.DataFrame, figures: list[str]) -> pd.DataFrame:
    departures = legs.rename(columns={"origin": "airport"}).groupby("airport")
    table = departures.agg({name: "mean" if name == "on_time_15" else "sum" for name in figures})
    table.insert(0, "departures", departures.size())
    return table.sort_values("caused", ascending=False, kind="stable").reset_index()
