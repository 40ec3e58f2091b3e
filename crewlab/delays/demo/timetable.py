"""The demo airline's day: each aircraft flies round trips from the hub. Only the airports are real."""

from __future__ import annotations

from collections import defaultdict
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
TRUNK = 1.5  # the second base's share of trips, where the largest spoke has 1/2, the next 1/3 and so on
HUB_TURNS, SPOKE_TURNS = (35, 40, 45, 50, 55, 60), (30, 35, 40, 45)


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
    known = airportsdata.load("IATA")
    return {
        code: (radians(known[code]["lat"]), radians(known[code]["lon"]))
        for code in (HUB, SECOND_BASE, *SPOKES)
    }
