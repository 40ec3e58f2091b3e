"""From a table's text to scheduled flights: the part that schedules and history share."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.airports import Clocks, Minutes, airport_code, as_times, known_zones
from crewlab.errors import InputError
from crewlab.history import flight_keys, split_flight
from crewlab.io import cells
from crewlab.io.columns import plain, stated_zone
from crewlab.io.table import Table
from crewlab.io.times import Stamps, read_times
from crewlab.schedule import AIRCRAFT_TYPE, DAY

WHEN = ("date", "year", "month", "day", "departure", "departure_date")
SCHEDULED = (
    *WHEN,
    "flight",
    "carrier",
    "origin",
    "destination",
    "arrival",
    "arrival_date",
    "block",
    "tail",
    AIRCRAFT_TYPE,
)
TELLING = ("origin", "destination", "departure")
MAX_BLOCK = 20 * 60

_NO_TAIL = {"unknown", "unknow", "tba", "tbd", "000000"}
_SAYS_UTC = re.compile(r"(?<![\d:] )(?<![a-z\d])(utc|gmt|zulu)\b", re.I)  # but not "printed at 12:00 UTC"


@dataclass
class Selection:
    """The flights of some carriers that have both ends among some airports."""

    carriers: set[str]
    airports: set[str]
    seen: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, carrier: str | Iterable[str] | None, airports: str | Iterable[str] | None) -> Selection:
        def listed(given: Any, what: str) -> list[str]:
            if isinstance(given, str | None):
                return (given or "").replace(",", " ").split()
            names = list(given) if isinstance(given, Iterable) else [given]
            if not all(isinstance(name, str) for name in names):
                raise InputError(f"{what} must be a code or a list of codes, not {given!r}")
            return names

        carriers = {code.strip().upper() for code in listed(carrier, "carrier")}
        return cls(carriers, set(map(airport_code, listed(airports, "airports"))))

    def __call__(self, text: pd.DataFrame) -> NDArray[np.bool_]:
        """Which rows to keep. One that does not say its carrier or airport stays, to be judged later."""
        keep = np.ones(len(text), bool)
        if self.carriers and ("carrier" in text or "flight" in text):
            named = "carrier" in text
            codes = cells.recode(text["carrier" if named else "flight"], str.upper if named else _airline)
            self.seen.update(codes.unique().tolist())
            keep &= codes.isin([*self.carriers, ""]).to_numpy()
        for end in ("origin", "destination"):
            if self.airports and end in text:
                codes = cells.recode(text[end], airport_code)
                keep &= codes.isin([*self.airports, ""]).to_numpy()
        return keep

    def wants(self, carrier: str, *ends: str) -> bool:
        self.seen.add(carrier)
        return carrier in (self.carriers or {carrier}) and (not self.airports or self.airports >= set(ends))

    def nothing_in(self, name: str, window: str = "") -> InputError:
        of = f" of {', '.join(sorted(self.carriers))}" if self.carriers else ""
        between = f" between {', '.join(sorted(self.airports))}" if self.airports else ""
        seen = sorted(self.seen - {""})
        others = (
            f"; its carriers are {', '.join(seen[:25])}" if seen and not self.carriers & self.seen else ""
        )
        return InputError(f"{name}: has no flights{of}{between}{window}{others}")


def _is_unknown(kind: str) -> bool:
    return cells.is_nothing(kind) or kind.lower() in _NO_TAIL or kind.startswith("#")


def _airline(flight: str) -> str:
    return split_flight(flight)[0]


class Flights:
    """A table's flights as scheduled. Faults are recorded in the table, and those rows are still here."""

    def __init__(self, table: Table) -> None:
        for needed in TELLING:
            table.need(needed)
        table.need("arrival", "block")
        table.need("leg" if "leg" in table else "flight")
        _refuse_actual_times(table)
        self.table = table
        if "flight" in table:
            table.text["flight"] = cells.recode(table["flight"], cells.ungrouped)
        self.flight = table.names("flight" if "flight" in table else "leg")
        self.airports = read_airports(table)
        table.fault(
            self.airports["origin"] == self.airports["destination"], "origin equals destination", "origin"
        )
        names = {name for column in self.airports.values() for name in column.unique().tolist()} - {""}
        self.zones = known_zones(names, table.options.zones)
        block = table.numbers(["block"])["block"].clip(-2 * DAY, 2 * DAY)  # what is clipped is still refused
        leaves, lands = read_times(table, "departure"), read_times(table, "arrival")
        self._give_zones(sorted(names - set(self.zones)), {"origin": leaves, "destination": lands})
        self.departure = self._departure(leaves, lands, block)
        self.arrival = self._arrival(lands, block)
        local = self._clocks_at("origin", "UTC").wall(self.departure)
        self.date = np.where(np.isnan(local), leaves.day, local // DAY * DAY)

    def to_frame(self) -> pd.DataFrame:
        table = self.table
        no_tail = _NO_TAIL | {"0"} if table.is_bts else _NO_TAIL
        if "tail" in table:
            table.text["tail"] = cells.recode(
                table["tail"], lambda tail: "" if cells.is_nothing(tail) or tail.lower() in no_tail else tail
            )
        types = {}
        if AIRCRAFT_TYPE in table:
            named = cells.recode(table[AIRCRAFT_TYPE], lambda kind: "" if _is_unknown(kind) else kind.upper())
            types[AIRCRAFT_TYPE] = cells.as_names(named)
        return pd.DataFrame(
            {
                "date": as_times(self.date),
                "flight": self.flight,
                **self.airports,
                "departure": as_times(self.departure).tz_localize("UTC"),
                "arrival": as_times(self.arrival).tz_localize("UTC"),
                "tail": table.names("tail", required=False),
                "carrier": cells.recode(table["carrier"], str.upper),
                **types,
            }
        )

    def utc(self, column: str, stamps: Stamps, earliest: Minutes) -> Minutes:
        """The times of a column. One with no day is the first such time from `earliest` on."""
        clocks = self._clocks(column, stamps)
        exact = ~np.isnan(stamps.offset)
        start = np.where(exact, earliest + stamps.offset, clocks.wall(earliest))
        wall = np.where(np.isnan(stamps.day), start + (stamps.clock - start) % DAY, stamps.day + stamps.clock)
        before, after = (wall - clocks.offset(wall + side) for side in (-DAY, DAY))
        changing = ~exact & (np.abs(before - after) > 0)
        utc = np.where(exact, wall - stamps.offset, before)
        if changing.any():
            fits_before, fits_after = clocks.wall(before) == wall, clocks.wall(after) == wall
            utc = np.where(changing & fits_after, after, utc)
            for rows, what in ((~fits_before & ~fits_after, "skips"), (fits_before & fits_after, "repeats")):
                kind = f"{column} is in the hour that daylight saving {what}"
                self.table.fault(changing & rows, kind, column, advice="write its UTC offset after it")
                utc[changing & rows] = np.nan
        return utc

    def _departure(self, leaves: Stamps, lands: Stamps, block: Minutes) -> Minutes:
        table = self.table
        table.fault(np.isnan(leaves.clock), "departure is missing")
        if len(table) and np.isnan(leaves.day).all() and not np.isnan(leaves.clock).all():
            table.need("date", "departure_date", "day")
        table.fault(np.isnan(leaves.day), "departure has no date", "departure")
        table.fault(np.abs(leaves.later) > 0, "departure must be on the row's own date", "departure")
        if not np.isnan(block).all():
            # Where the clocks change, the block time says which offset a departure has.
            wall, here = leaves.day + leaves.clock, self._clocks("departure", leaves)
            there = self._clocks("arrival", lands)
            before, after = (here.offset(wall + side) for side in (-DAY, DAY))
            if (changing := np.isnan(leaves.offset) & (np.abs(before - after) > 0)).any():
                unsure = changing & ((here.wall(wall - before) == wall) == (here.wall(wall - after) == wall))
                for offset in (before, after):
                    fits = (there.wall(wall - offset + block) - lands.clock) % DAY == 0
                    leaves = leaves._replace(offset=np.where(unsure & fits, offset, leaves.offset))
        self._first_day = leaves.day
        return self.utc("departure", leaves, np.full(len(table), np.nan))

    def _arrival(self, lands: Stamps, block: Minutes) -> Minutes:
        table, timed = self.table, ~np.isnan(block)
        table.fault(np.isnan(lands.clock) & ~timed, "arrival is missing")
        arrival = self.departure + block
        if timed.any():
            wall = self._clocks("arrival", lands).wall(arrival)
            if differ := int(((wall - lands.clock) % DAY > 0)[np.isnan(lands.offset)].sum()):
                table.notes.append(f"{differ:,} arrival times disagree with the block time, which was used")
        if not timed.all():
            day = np.where(np.isnan(lands.later), lands.day, self._first_day + lands.later)
            stated = lands._replace(day=day, clock=np.where(timed, np.nan, lands.clock))
            arrival = np.where(timed, arrival, self.utc("arrival", stated, self.departure))
        length, shown = arrival - self.departure, ("departure", "arrival", "block")
        advice = "" if (~np.isnan(lands.offset)).all() else "if the times are not local, set timezone"
        undated = np.isnan(lands.day) & np.isnan(lands.later) & ~timed
        backwards = (length <= 0) | (undated & (length > MAX_BLOCK))
        table.fault(backwards, "arrival is not after departure", *shown, advice=advice)
        table.fault(length > DAY, "the flight lasts more than 24 hours", *shown)
        return arrival

    def _give_zones(self, unknown: list[str], stamps: dict[str, Stamps]) -> None:
        """An airport that the database lacks goes by the file's one zone, or by its times' own offset."""
        zone = self.table.options.timezone
        self._placed = dict(self.zones)
        for name in unknown:
            offsets = np.concatenate([stamps[end].offset[self.airports[end] == name] for end in stamps])
            if len(offsets := offsets[~np.isnan(offsets)]):
                hours, minutes = divmod(int(abs(offsets[0])), 60)
                self.zones[name] = f"{'-' if offsets[0] < 0 else '+'}{hours:02}:{minutes:02}"
            elif zone not in (None, "local", "UTC") and not self.table.is_bts:
                self.zones[name] = str(zone)
        if unknown and self.table.real_airports:
            listed = ", ".join(map(repr, unknown[:8])) + (", ..." if len(unknown) > 8 else "")
            self.table.notes.append(f"the airport database lacks {listed}; zones can give their clocks")

    def _clocks_at(self, end: str, otherwise: str) -> Clocks:
        return Clocks(cells.recode(self.airports[end], lambda name: self.zones.get(name, otherwise)))

    def _clocks(self, column: str, stamps: Stamps) -> Clocks:
        """The clocks on which a column's times without an offset were read."""
        bare = ~np.isnan(stamps.clock) & np.isnan(stamps.offset)
        zone = zone_of(self.table, column) if bare.any() else "UTC"
        end = "origin" if column.endswith("departure") else "destination"
        clocks = Clocks(
            cells.recode(self.airports[end], lambda at: self._placed.get(at, "") if zone == "local" else zone)
        )
        advice = "give it in zones, or set timezone if all times are on one clock"
        self.table.fault(bare & clocks.unknown, "the airport's time zone is unknown", end, advice=advice)
        return clocks


def _refuse_actual_times(table: Table) -> None:
    """DEP_TIME and ARR_TIME are scheduled times in many tables, but actual ones in those made from BTS's."""
    if not any(plain(name).startswith(("crs", "sched", "depdelay", "arrdelay")) for name in table.header):
        return
    for end in ("departure",) if "block" in table else ("departure", "arrival"):
        title = table.titles[end]
        if plain(title) == f"{end[:3]}time" and table.options.columns.get(end) is None:
            raise InputError(
                f"{table.name}: in BTS files {title} is the actual time; add CRS_{end[:3].upper()}_TIME, "
                f"or if it is the scheduled time here, set {end} = {title!r} in columns"
            )


def zone_of(table: Table, column: str) -> str:
    """The clock of a column's times that have no offset: "local" or a zone."""
    zone = "local" if table.is_bts else stated_zone(table.titles.get(column, "")) or table.options.timezone
    if not zone:
        hints = [name for name in table.header if plain(name) in ("tz", "timezone", "timemode", "utcoffset")]
        margins = table.text[list(table.titles)].iloc[[0, -1]].to_numpy().ravel()  # units, or a footnote
        hints += _SAYS_UTC.findall("\n".join([table.title, *table.titles.values(), *margins]))
        hints += [name for name in table.titles.values() if stated_zone(name) == "UTC"]
        if hints:
            raise InputError(
                f"{table.name}: {hints[0]!r} suggests that {table.titles.get(column, column)} may not be in "
                "local time; set timezone to 'local', 'UTC' or a zone"
            )
    fact = f"times without an offset: {zone or 'local'}"
    if fact not in table.facts:
        table.facts.append(fact)
    return zone or "local"


def read_airports(table: Table, required: bool = True) -> dict[str, pd.Series]:
    return {end: cells.recode(table.names(end, required), airport_code) for end in ("origin", "destination")}


def settle_names(flights: pd.DataFrame) -> pd.DataFrame:
    """Give each tail one spelling, and flight numbers their airline's code where airlines are mixed."""
    flight, carrier = flights["flight"], flights["carrier"]
    if len(set(carrier.unique().tolist()) - {""}) > 1:
        flight = flight.where(~flight.str.fullmatch("[0-9]+[A-Za-z]?"), carrier + flight)
    return flights.drop(columns="carrier").assign(flight=flight, tail=cells.one_spelling(flights["tail"]))


def repeats(flights: pd.DataFrame) -> dict[int, int]:
    """The label of each row that repeats an earlier row's flight, origin and departure, with that row's."""
    close = flights[flights.duplicated(["origin", "departure"], keep=False) & flights["departure"].notna()]
    key = [flight_keys(close["flight"])[0], close["origin"], close["departure"]]
    first = close.index.to_series().groupby(key).transform("first")
    return first[first != first.index].to_dict()  # type: ignore[return-value]
