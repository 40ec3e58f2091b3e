"""Fly the demo timetable day after day, with heavy-tailed delays that pass along each aircraft's rotation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.errors import InputError
from crewlab.core.history import CAUSES, History
from crewlab.core.options import between, declared, option, takes
from crewlab.delays.demo.timetable import HUB, SPOKES, timetable

FIRST_DAY, ZONE = "2013-01-01", "Europe/Istanbul"
FASTEST_TURN = 30


@declared("keyword")
@dataclass(frozen=True)
class DemoOptions:
    """The size of the demo airline."""

    seed: int = option(0, "Each seed gives another timetable and other delays.", between(int, 0, 2**63 - 1))
    daily_flights: int = option(108, "An even number, more than two for each airport.", between(int, 8, 2000))
    airports: int = option(
        23, "The number of airports, with the two bases.", between(int, 3, len(SPOKES) + 2)
    )
    days: int = option(211, "The length of the history.", between(int, 1, 3660))

    def __post_init__(self) -> None:
        if self.daily_flights % 2 or self.daily_flights <= 2 * self.airports:
            raise InputError(
                f"the demo airline flies round trips, so for {self.airports} airports daily_flights must be "
                f"even and at least {2 * self.airports + 2}, not {self.daily_flights}"
            )


@takes(DemoOptions)
def demo_airline(seed: int = DemoOptions.seed, **size: Any) -> History:
    """The synthetic history of a Turkish airline with its hub at ESB and a second crew base at SAW.

    It starts on 1 January 2013. The defaults give the size of the paper's airline, up to 30 July. The
    timetable is the same every day, and does not depend on `days`.
    """
    seed, daily_flights, airports, days = vars(DemoOptions(seed, **size)).values()
    planning, operating = np.random.default_rng(seed).spawn(2)
    day = timetable(planning, daily_flights, airports)

    flights = day.iloc[np.tile(day.index, days)].reset_index(drop=True)
    elapsed = np.repeat(np.arange(days), len(day))
    date = pd.Timestamp(FIRST_DAY) + pd.to_timedelta(elapsed, unit="D").as_unit("us")
    # Counted from noon, as the clocks change at night.
    noon = (date + pd.Timedelta(hours=12)).tz_localize(ZONE).tz_convert("UTC")
    departure = (noon + pd.to_timedelta(flights["clock"].to_numpy() - 720, unit="m")).as_unit("us")
    operated = {name: values.ravel() for name, values in _operate(operating, day, days).items()}
    flights = flights[["flight", "origin", "destination"]].assign(
        date=departure.tz_convert(ZONE).tz_localize(None).normalize(),
        departure=departure,
        arrival=departure + pd.to_timedelta(flights["block"].to_numpy(), unit="m").as_unit("us"),
        tail=_tails(day, days),
        **operated,
    )
    flights = flights[flights["date"] <= date[-1]]
    return History(flights, dict.fromkeys(sorted(set(day["origin"])), ZONE), synthetic=True)


def _tails(day: pd.DataFrame, days: int) -> NDArray[np.str_]:
    """Aircraft that sleep at the same airport take each other's lines in turn."""
    homes = day.groupby("line")["origin"].first()
    aircraft = np.empty((days, len(homes)), dtype=int)
    for lines in homes.groupby(homes).indices.values():
        aircraft[:, lines] = np.take(lines, np.add.outer(np.arange(days), np.arange(len(lines))), mode="wrap")
    names = np.array([f"SYN{number + 1:02}" for number in range(len(homes))])
    return names[aircraft[:, day["line"]]].ravel()


def _operate(random: np.random.Generator, day: pd.DataFrame, days: int) -> dict[str, NDArray]:
    """The columns of History that say what happened, each as days × flights."""
    shape = (days, len(day))
    clock, block, line = (day[column].to_numpy() for column in ("clock", "block", "line"))
    codes, places = pd.factorize(pd.concat([day["origin"], day["destination"]]))
    origin, destination = codes[: len(day)], codes[len(day) :]

    # A bad day strains the whole airline; bad weather sits on one airport for some hours.
    strain = random.lognormal(0, 0.3, (days, 1)) * np.where(random.random((days, 1)) < 0.06, 2.2, 1)
    stormy = random.random((days, len(places))) < 0.03 * strain
    peak = random.uniform(360, 1320, stormy.shape)
    storm = sum(stormy[:, end] * (np.abs(clock - peak[:, end]) < 150) for end in (origin, destination)) > 0
    weather = np.round(storm * random.lognormal(2.9, 0.8, shape))

    # Some flights are late by habit, which is what a robust plan can learn from the past.
    habit = random.lognormal(0, 0.55, len(day))
    handling = np.round((random.random(shape) < 0.17 * habit * strain) * random.lognormal(2.3, 0.95, shape))
    early = random.integers(0, 5, shape)
    en_route = np.round(random.gamma(3, 2.8, shape) * strain**0.4 - 9 + random.normal(0, 2, len(day)))

    # A cancellation takes a whole round trip, so the aircraft is where its next flight leaves.
    outbound = np.append((day["origin"] == HUB).to_numpy()[:-1] & (line[1:] == line[:-1]), False)
    dropped = outbound & (random.random(shape) < 0.003 * strain + 0.1 * storm)
    cancelled = dropped | np.roll(dropped, 1, axis=1)
    diverted = ~cancelled & (random.random(shape) < 0.0003 + 0.005 * storm)

    leaves, lands, brought = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    ready = np.zeros(days)
    for j in range(len(day)):
        if j and line[j] != line[j - 1]:
            ready = np.zeros(days)
        brought[:, j] = np.maximum(ready - clock[j], 0)
        own = np.minimum(handling[:, j] + weather[:, j], 300)
        leaves[:, j] = np.maximum(ready - clock[j], -early[:, j]) + own
        lands[:, j] = leaves[:, j] + en_route[:, j]
        ready = np.where(cancelled[:, j], ready, clock[j] + block[j] + lands[:, j] + FASTEST_TURN)

    # As BTS does, give causes for flights that are 15 minutes late or more; they add up to the delay.
    lands[cancelled | diverted] = np.nan
    unexplained = np.where(lands >= 15, lands, np.nan)
    causes = dict.fromkeys(CAUSES, unexplained * 0)
    for cause, minutes in (
        ("late_aircraft", brought),
        ("weather", weather),
        ("carrier", handling),
        ("nas", lands),
    ):
        causes[f"{cause}_delay"] = np.minimum(minutes, unexplained)
        unexplained = unexplained - causes[f"{cause}_delay"]
    return {
        "departure_delay": np.where(cancelled, np.nan, leaves),
        "arrival_delay": lands,
        "cancelled": cancelled,
        "diverted": diverted,
        **causes,
    }
