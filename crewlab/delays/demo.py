"""The demo airline. Each aircraft flies the same round trips from the hub every day, with heavy-tailed delays that pass
along its rotation. Only the airports are real."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from math import asin, cos, radians, sin, sqrt
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.airports import known_airport
from crewlab.core.errors import InputError
from crewlab.core.history import CAUSES, History
from crewlab.core.options import between, declared, option, takes

HUB, SECOND_BASE = "ESB", "SAW"
# Roughly by traffic: the first are served most often, and a smaller airline serves only the first.
SPOKES = (  # noqa: SIM905
    "ADB AYT ADA TZX DIY GZT VAN ERZ BJV DLM EZS MLX HTY SZF GNY MQM KSY BAL ERC MSR AJI "
    "DNZ EDO CKZ TEQ ADF KCM VAS ASR IGD SXZ NKT BGG GZP NOP YEI ISE KYA"
).split()
TRIPS_A_DAY = 4
TRUNK = 1.5  # the second base's share of trips, where the largest spoke has 1/2, the next 1/3 and so on
HUB_TURNS, SPOKE_TURNS = (35, 40, 45, 50, 55, 60), (30, 35, 40, 45)
FIRST_DAY, ZONE = "2013-01-01", "Europe/Istanbul"
FASTEST_TURN = 30


def timetable(random: np.random.Generator, daily_flights: int, airports: int) -> pd.DataFrame:
    """One day's flights in each aircraft's order: line, flight, origin, destination, clock and block."""
    trips = daily_flights // 2
    lines = -(-trips // TRIPS_A_DAY)
    # Some aircraft sleep at the second base or a large spoke; their way in and back out counts as a trip.
    at_base, at_spokes = max(lines // 7, 1), min(lines // 7, airports - 2)
    homes = [SECOND_BASE] * at_base + SPOKES[:at_spokes] + [HUB] * (lines - at_base - at_spokes)
    places = [SECOND_BASE, *SPOKES[: airports - 2]]
    visits = [place for place in places if place not in homes]
    shares = np.cumsum([TRUNK, *(1 / np.arange(2, len(places) + 1))])
    extra = trips - at_base - at_spokes - len(visits)
    visits += [places[i] for i in np.searchsorted(shares, (np.arange(extra) + 0.5) / extra * shares[-1])]
    random.shuffle(visits)

    rows: list[tuple[int, str, str, str, int, int]] = []
    served: dict[str, list[int]] = defaultdict(list)
    for line, home in enumerate(homes):
        legs = 2 * (trips // lines + (line < trips % lines))
        # Aircraft that slept away leave from 06:00, and feed the hub's first wave from 07:00.
        place, clock = home, 5 * int(random.integers(84, 96) if home == HUB else random.integers(72, 78))
        for leg in range(legs):
            if place != HUB:
                destination = HUB
            else:
                destination = home if leg == legs - 1 else _next_visit(visits, served, clock)
                served[destination].append(clock)
            block = _block_time(place, destination)
            rows.append((line, str(1001 + len(rows)), place, destination, clock, block))
            clock += block + int(random.choice(HUB_TURNS if destination == HUB else SPOKE_TURNS))
            place = destination
    return pd.DataFrame(rows, columns=["line", "flight", "origin", "destination", "clock", "block"])


def _next_visit(visits: list[str], served: dict[str, list[int]], clock: int) -> str:
    """Take the first place that no other flight leaves for within two hours, or else the nearest to that."""
    place = max(visits, key=lambda place: min([120, *(abs(clock - other) for other in served[place])]))
    visits.remove(place)
    return place


@cache
def _block_time(origin: str, destination: str) -> int:
    """Half an hour on the ground, climbing and descending, then 780 km/h; in steps of five minutes."""
    (lat1, lon1), (lat2, lon2) = _positions()[origin], _positions()[destination]
    haversine = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin((lon2 - lon1) / 2) ** 2
    return 5 * round((30 + 2 * 6371 * asin(sqrt(haversine)) / 13) / 5)


@cache
def _positions() -> dict[str, tuple[float, float]]:
    airports = {code: known_airport(code) for code in (HUB, SECOND_BASE, *SPOKES)}
    return {code: (radians(one.latitude), radians(one.longitude)) for code, one in airports.items()}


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
