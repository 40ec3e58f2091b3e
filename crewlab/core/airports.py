"""Airport codes and their clocks. Times here are float minutes since 1970, NaN where unknown."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from importlib.resources import files
from math import acos, cos, nan, radians, sin
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.csv
from numpy.typing import NDArray

Minutes = NDArray[np.float64]

EVERY_AIRPORT = "*"  # in `zones`

_EARTH_KM = 6371
_ONE_PLACE_KM = 2
_BRACKETED = re.compile(r"[(\[]\s*([A-Z]{3,4})\s*[)\]]")
_SET_APART = re.compile(r"\s+[-–—]\s+|\s*[/:|]\s*")
_OF_ANY_AIRPORT = {
    "AIRPORT",
    "INTERNATIONAL",
    "INTL",
    "REGIONAL",
    "MUNICIPAL",
    "COUNTY",
    "FIELD",
    "ISLAND",
    "CITY",
}


class Airport(NamedTuple):
    code: str
    name: str  # with its city
    latitude: float
    longitude: float
    zone: str


@cache
def _database() -> dict[str, Airport]:
    """Each airport under its IATA and its ICAO code. Closed and renamed ones add the codes that it lacks."""
    # airportsdata.load() takes several times as long, as it builds a record for every airfield.
    wanted = pyarrow.csv.ConvertOptions(include_columns=["icao", "iata", "name", "city", "lat", "lon", "tz"])
    known = {}
    for source in (files("crewlab.core") / "former_airports.csv", files("airportsdata") / "airports.csv"):
        with source.open("rb") as stream:
            columns = pyarrow.csv.read_csv(stream, convert_options=wanted).to_pydict().values()
        for icao, iata, name, city, *place in zip(*columns, strict=True):
            if iata or icao.isalpha():
                known[icao] = known[iata or icao] = Airport(iata or icao, f"{name} {city}", *place)
    return known


def known_airport(code: str) -> Airport:
    return _database()[code]


def airport_code(name: str) -> str:
    """The IATA code for an IATA or ICAO code in any letter case, alone or beside the airport's name; any other name in
    capitals."""
    name = name.strip().upper()
    text = unicodedata.normalize("NFKC", name).replace("İ", "I").rstrip(".")
    return _database()[text].code if text in _database() else _code_within(text) or name


def _code_within(text: str) -> str:
    """Many words are codes too, as in LA PAZ and KOS - IPPOKRATIS. So a code must stand in brackets, or beside its own
    airport's name, or be set apart and no word of any name."""
    known = _database()
    words = _words(text)

    def is_beside_its_name(code: str) -> bool:
        name = set(_words(known[code].name))
        telling = {word for word in name - {code} - _OF_ANY_AIRPORT if len(word) > 3}
        return words.count(code) > (code in name) and not telling.isdisjoint(words)

    for candidates in (
        _BRACKETED.findall(text),
        (word for word in words if word in known and is_beside_its_name(word)),
        (part for part in _SET_APART.split(text) if part in known and part not in _words_of_names()),
    ):
        if len(codes := {known[code].code for code in candidates if code in known}) == 1:
            return codes.pop()
    return _unknown_code_within(text)


def _unknown_code_within(text: str) -> str:
    """A code that the database lacks, as in DURGAPUR (RDP). Outside brackets, four letters are too often a word."""
    parts = [part for part in _SET_APART.split(text) if re.fullmatch("[A-Z]{3}", part)]
    for candidates in (_BRACKETED.findall(text), parts):
        if len(codes := set(candidates)) == 1 and not codes & (_words_of_names() | _OF_ANY_AIRPORT):
            return codes.pop()
    return ""


def _words(text: str) -> list[str]:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", errors="ignore").decode()
    return re.findall("[A-Z0-9]+", unaccented.upper())


@cache
def _words_of_names() -> set[str]:
    names = (airport.name for code, airport in _database().items() if len(code) == 3)
    return {*_words(" ".join(names)), "GOA", "SAL"}  # the database names these two places otherwise


def is_known(code: str) -> bool:
    return code in _database()


def is_one_place(one: str, other: str) -> bool:
    """Whether two codes stand for the same airport, as its old and its new one do."""
    return one == other or distance(one, other) < _ONE_PLACE_KM


def likely_doubles(airports: Collection[str]) -> list[tuple[str, str]]:
    """Pairs among these names that seem to be one airport: two codes of one place, or a code and a name around it."""
    places = sorted((_database()[code].latitude, code) for code in airports if is_known(code))
    doubles = []
    for place, (latitude, code) in enumerate(places):
        for other_latitude, other in places[place + 1 :]:
            if radians(other_latitude - latitude) * _EARTH_KM > _ONE_PLACE_KM:
                break
            if is_one_place(code, other):
                doubles.append((code, other))
    for name in sorted(airports):
        codes = (word for word in _words(name) if word in airports and word != name and not is_known(word))
        doubles += [(code, name) for code in codes if re.fullmatch("[A-Z]{3,4}", code)]
    return doubles


def known_zones(airports: Iterable[str], stated: Mapping[str, str]) -> dict[str, str]:
    """The zone of each airport that has one: as the user stated it, or else from the database."""
    known = _database()
    own = {airport_code(airport): zone for airport, zone in stated.items()}
    zones = {
        name: own.get(name) or own.get(EVERY_AIRPORT) or (known[name].zone if name in known else "")
        for name in airports
    }
    return {name: zone for name, zone in sorted(zones.items()) if zone}


def distance(origin: str, destination: str) -> float:
    """Kilometres on the great circle; NaN where the database lacks either airport."""
    one = _database().get(origin)
    other = _database().get(destination)
    if not (one and other):
        return nan
    here, there, across = map(radians, (one.latitude, other.latitude, one.longitude - other.longitude))
    return _EARTH_KM * acos(min(sin(here) * sin(there) + cos(here) * cos(there) * cos(across), 1))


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
        times = as_times(utc)
        instants = times.tz_localize("UTC")
        walls = np.full(len(utc), np.datetime64("NaT", "us"))
        for zone, rows in self._rows.items():
            walls[rows] = instants[rows].tz_convert(zone).tz_localize(None).to_numpy()
        offsets: Minutes = np.round((walls - times.to_numpy()) / np.timedelta64(1, "m"))
        return offsets

    def wall(self, utc: Minutes) -> Minutes:
        return utc + self.offset(utc)
