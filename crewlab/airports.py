"""Airport codes and their clocks. Times here are float minutes since 1970, NaN where unknown."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import pyarrow.csv
from numpy.typing import NDArray

Minutes = NDArray[np.float64]


@cache
def _database() -> dict[str, tuple[str, str]]:
    """The usual code and the zone for each IATA or ICAO code."""
    # airportsdata.load() takes several times as long, as it builds a record for every airfield.
    with files("airportsdata").joinpath("airports.csv").open("rb") as stream:
        wanted = pyarrow.csv.ConvertOptions(include_columns=["icao", "iata", "tz"])
        columns = pyarrow.csv.read_csv(stream, convert_options=wanted).to_pydict().values()
    known = {}
    for icao, iata, zone in zip(*columns, strict=True):
        if iata:
            known[iata] = known[icao] = iata, zone
        elif icao.isalpha():
            known[icao] = icao, zone
    return known


def airport_code(name: str) -> str:
    """The IATA code for an IATA or ICAO code in any letter case; any other name in capitals."""
    name = name.strip().upper()
    return _database().get(unicodedata.normalize("NFKC", name).replace("İ", "I").rstrip("."), (name,))[0]


def known_zones(airports: Iterable[str], stated: Mapping[str, str]) -> dict[str, str]:
    """The zone of each airport that has one: as the user stated it, or else from the database."""
    own = {airport_code(airport): zone for airport, zone in stated.items()}
    zones = {name: own.get(name) or _database().get(name, ("", ""))[1] for name in airports}
    return {name: zone for name, zone in sorted(zones.items()) if zone}


def as_times(minutes: Minutes) -> pd.DatetimeIndex:
    """As naive times."""
    times = (np.nan_to_num(minutes).astype(np.int64) * 60_000_000).view("datetime64[us]")
    return pd.DatetimeIndex(np.where(np.isnan(minutes), np.datetime64("NaT"), times))


class Clocks:
    """A zone for each row; "" where it is unknown."""

    def __init__(self, zones: pd.Series) -> None:
        codes, names = pd.factorize(zones)
        self._rows = {zone: np.flatnonzero(codes == code) for code, zone in enumerate(names) if zone}
        self.unknown = (zones == "").to_numpy()

    def offset(self, utc: Minutes) -> Minutes:
        """How far each clock is ahead of UTC at that time."""
        offsets = np.full(len(utc), np.nan)
        times = as_times(utc)
        for zone, rows in self._rows.items():
            wall = times[rows].tz_localize("UTC").tz_convert(zone).tz_localize(None)
            offsets[rows] = np.round((wall - times[rows]) / pd.Timedelta(minutes=1))
        return offsets

    def wall(self, utc: Minutes) -> Minutes:
        return utc + self.offset(utc)
