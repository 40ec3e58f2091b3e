"""The demo airline's day: each aircraft flies round trips from the hub. Only the airports are real."""

from __future__ import annotations

from functools import cache
from math import asin, cos, radians, sin, sqrt

import airportsdata
import numpy as np
import pandas as pd

HUB, SECOND_BASE = "ESB", "SAW"
# Roughly by traffic: the first are served most often, and a smaller airline serves only the first.
SPOKES = (  # noqa: SIM905
    "ADB AYT ADA TZX DIY GZT VAN ERZ BJV DLM EZS MLX HTY SZF GNY MQM KSY BAL ERC MSR AJI "
    "DNZ EDO CKZ TEQ ADF KCM VAS ASR IGD SXZ NKT BGG GZP NOP YEI ISE KYA"
).split()
TRIPS_A_DAY = 4


def timetable(random: np.random.Generator, daily_flights: int, airports: int) -> pd.DataFrame:
    """One day's flights in each aircraft's order: line, flight, origin, destination, clock and block."""
    trips = daily_flights // 2
    lines = -(-trips // TRIPS_A_DAY)
    # Some aircraft sleep at the second base or a large spoke; their way in and back out counts as a trip.
    at_base, at_spokes = max(lines // 7, 1), min(lines // 7, airports - 2)
    homes = [SECOND_BASE] * at_base + SPOKES[:at_spokes] + [HUB] * (lines - at_base - at_spokes)
    places = [SECOND_BASE, *SPOKES[: airports - 2]]
    visits = [place for place in places if place not in homes]
    weights = 1 / np.arange(2, len(places) + 2)
    extra = trips - at_base - at_spokes - len(visits)
    visits += random.choice(places, extra, p=weights / weights.sum()).tolist()
    random.shuffle(visits)

    rows, number = [], 1000
    for line, home in enumerate(homes):
        count = trips // lines + (line < trips % lines) - (home != HUB)
        stops = [HUB, *(stop for _ in range(count) for stop in (visits.pop(), HUB))]
        if home != HUB:
            stops = [home, *stops, home]
        clock = 5 * int(random.integers(72, 90) if home == HUB else random.integers(72, 78))
        for origin, destination in zip(stops, stops[1:], strict=False):
            block = _block_time(origin, destination)
            rows.append((line, str(number := number + 1), origin, destination, clock, block))
            turns = (40, 45, 50, 55, 60) if destination == HUB else (30, 35, 40, 45)
            clock += block + int(random.choice(turns))
    return pd.DataFrame(rows, columns=["line", "flight", "origin", "destination", "clock", "block"])


@cache
def _block_time(origin: str, destination: str) -> int:
    """Half an hour on the ground, climbing and descending, then 780 km/h; in steps of five minutes."""
    (lat1, lon1), (lat2, lon2) = _positions()[origin], _positions()[destination]
    haversine = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin((lon2 - lon1) / 2) ** 2
    return 5 * round((30 + 2 * 6371 * asin(sqrt(haversine)) / 13) / 5)


@cache
def _positions() -> dict[str, tuple[float, float]]:
    known = airportsdata.load("IATA")
    return {
        code: (radians(known[code]["lat"]), radians(known[code]["lon"]))
        for code in (HUB, SECOND_BASE, *SPOKES)
    }
