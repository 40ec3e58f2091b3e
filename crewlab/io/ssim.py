"""IATA SSIM chapter 7: records of 200 characters, each a leg that is flown on some weekdays of a period."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from math import inf, isinf, isnan

from crewlab.errors import InputError
from crewlab.history import MAX_LEGS
from crewlab.io.files import File
from crewlab.io.flights import MAX_BLOCK, Selection
from crewlab.io.options import ReadOptions
from crewlab.io.table import Table
from crewlab.io.times import read_day
from crewlab.schedule import DAY

_DATE = r"[0-9]{2}[A-Z]{3}[0-9]{2}"
_TIME = r"(?:[01][0-9]|2[0-3])[0-5][0-9]|2400"
_OFFSET = r"[+-](?:0[0-9]|1[0-4])[0-5][0-9]"
_CODE = r"[A-Z0-9]{3}"
# The first and last byte of each field of a leg record, and what it may hold.
_FIELDS = {
    "suffix": (2, 2, "[A-Z ]"),
    "airline": (3, 5, "[A-Z0-9]{2}[A-Z ]"),
    "flight number": (6, 9, " *[0-9]+ *"),
    "itinerary": (10, 11, ".."),
    "leg sequence": (12, 13, "[ 0-9][0-9]"),
    "service type": (14, 14, "[A-Z ]"),
    "first day": (15, 21, _DATE),
    "last day": (22, 28, _DATE),
    "days of operation": (29, 35, "(?=.*[1-7])[1 .0][2 .0][3 .0][4 .0][5 .0][6 .0][7 .0]"),
    "frequency rate": (36, 36, "[ 12]"),
    "origin": (37, 39, _CODE),
    "departure": (44, 47, _TIME),
    "departure offset": (48, 52, _OFFSET),
    "destination": (55, 57, _CODE),
    "arrival": (58, 61, _TIME),
    "arrival offset": (66, 70, _OFFSET),
    "aircraft type": (73, 75, "..."),
    "disclosure": (149, 149, "."),
    "date variation": (193, 194, "[ 0-9A]{2}"),
}
_OPEN = "00XXX00"
_COLUMNS = ["carrier", "flight", "origin", "destination", "departure", "arrival", "aircraft_type"]
_SURFACE = (
    "BUS",
    "LMO",
    "RFS",
    "TRN",
    "TRS",
    "ICE",
    "TGV",
    "THS",
    "THT",
    "TSL",
    "LCH",
    "HOV",
)  # as aircraft types


def is_ssim(file: File) -> bool:
    return bool(re.search(rf"(?mi)^(1AIRLINE STANDARD SCHEDULE|3.{{13}}{_DATE}{_DATE})", file.start()))


def read_ssim(file: File, options: ReadOptions, selection: Selection, start: float, end: float) -> Table:
    """A row for each day on which a leg is flown, about from `start` to `end` (midnights, or infinite)."""
    mode = {"UTC": "U", "local": "L"}.get(options.timezone or "")
    season = (_OPEN, _OPEN)
    first_legs: dict[tuple[str, ...], dict[str, str]] = {}
    rows: list[tuple[int | str, ...]] = []
    passed_over, kind = 0, ""
    for row, record in _records(file, options):
        kind = record[0]
        try:
            if kind == "2":
                mode, season = record[1], (record[14:21], record[21:28])
                if mode not in "LU":
                    raise ValueError(f"the time mode in byte 2 must be L or U, not {mode!r}")
            elif kind == "3":
                leg = _fields(record)
                if not mode:
                    raise ValueError(
                        "no record of type 2 gives the time mode; set timezone to 'local' or 'UTC'"
                    )
                airline = leg["airline"].strip()
                itinerary = (leg["suffix"], airline, leg["flight number"], leg["itinerary"])
                if int(leg["leg sequence"]) == 1:
                    first_legs[itinerary] = leg
                if (
                    leg["disclosure"] in "LZ"
                    or leg["service type"] in "UV"
                    or leg["aircraft type"] in _SURFACE
                ):
                    passed_over += 1
                elif selection.wants(airline, leg["origin"], leg["destination"]):
                    flight = f"{airline}{int(leg['flight number'])}{leg['suffix'].strip()}"
                    for day in _days(leg, first_legs.get(itinerary, leg), season, start, end):
                        flown = (leg["origin"], leg["destination"], *_times(leg, day, mode))
                        rows.append((row, airline, flight, *flown, leg["aircraft type"].strip()))
            elif kind not in "145":
                raise ValueError(f"is not an SSIM record, as it starts with {record[:12]!r}")
        except ValueError as error:
            raise InputError(f"{file.name}, row {row}: {error}") from None
        # The margin round the window may treble a short one.
        if len(rows) > MAX_LEGS * (1 if isinf(start) and isinf(end) else 3):
            raise InputError(f"{file.name}: has more legs than the limit of {MAX_LEGS:,}; set start and end")
    table = Table.of(file.name, _COLUMNS, rows, options)
    table.facts.append(f"SSIM chapter 7, in {'UTC' if mode == 'U' else 'local time'}")
    if passed_over:
        table.notes.append(f"records of code shares or surface transport left out: {passed_over:,}")
    if kind != "5":
        table.notes.append("the file does not end with a trailer record, so it may be cut off")
    return table


def _records(file: File, options: ReadOptions) -> Iterator[tuple[int, str]]:
    lines = (line for block in file.blocks(options.encoding) for line in block.removesuffix("\n").split("\n"))
    for row, line in enumerate(lines, 1):
        line = line.rstrip(" \t\x1a\0").upper()
        for place in range(0, len(line), 200):  # some files have no line ends
            if (record := line[place : place + 200]).strip("0"):
                yield row + place // 200, record.ljust(200)


def _fields(record: str) -> dict[str, str]:
    leg = {}
    for name, (first, last, pattern) in _FIELDS.items():
        leg[name] = record[first - 1 : last]
        if not re.fullmatch(pattern, leg[name]):
            raise ValueError(f"bytes {first} to {last} are not a valid {name}: {leg[name]!r}")
    return leg


def _variation(letter: str) -> int:
    return -1 if letter == "A" else int(letter.replace(" ", "0"))


def _days(
    leg: dict[str, str], first_leg: dict[str, str], season: tuple[str, str], start: float, end: float
) -> Iterator[int]:
    """The midnights, in the file's time mode, of the days on which the leg departs."""
    bounds = []
    for name, of_season, endless in zip(("first day", "last day"), season, (-inf, inf), strict=True):
        text = leg[name] if leg[name] != _OPEN else of_season.strip() or _OPEN
        bounds.append(endless if text == _OPEN else read_day(text))
        if isnan(bounds[-1]):
            raise ValueError(f"the {name} of the period is not a date: {text!r}")
    if bounds[0] > bounds[1]:
        raise ValueError(f"the period ends on {leg['last day']}, before it starts on {leg['first day']}")
    # A later leg's period and days are its own. Some systems repeat those of the first leg instead.
    period = ("first day", "last day", "days of operation")
    repeated = leg is not first_leg and all(leg[name] == first_leg[name] for name in period)
    later = (
        (_variation(leg["date variation"][0]) - _variation(first_leg["date variation"][0])) * DAY * repeated
    )
    first, last = max(bounds[0], start - later - DAY), min(bounds[1], end - later + DAY)
    fortnightly = leg["frequency rate"] == "2"
    if isinf(first) or isinf(last) or (fortnightly and isinf(bounds[0])):
        raise ValueError("the period is open-ended; set start and end")
    for day in range(int(first), int(last) + 1, DAY):
        weekday = (day // DAY + 3) % 7 + 1
        if str(weekday) in leg["days of operation"] and not (
            fortnightly and (day - bounds[0]) // (7 * DAY) % 2
        ):
            yield day + later


def _times(leg: dict[str, str], day: int, mode: str) -> list[str]:
    """Departure and arrival as local times with their offsets."""
    ends = ("departure", "arrival")
    offsets = [_minutes(leg[f"{end} offset"][1:]) * int(leg[f"{end} offset"][0] + "1") for end in ends]
    leaves, lands = (
        day + _minutes(leg[end]) - offset * (mode == "L") for end, offset in zip(ends, offsets, strict=True)
    )
    first, second = leg["date variation"][0], leg["date variation"][1]
    if second == " ":
        lands = leaves + (lands - leaves) % DAY
        lands -= DAY * (lands - leaves > MAX_BLOCK)  # a mistake, which the schedule's checks then name
    else:
        lands += (_variation(second) - _variation(first)) * DAY
    epoch = datetime.datetime(1970, 1, 1)
    return [
        f"{epoch + datetime.timedelta(minutes=utc + offset):%Y-%m-%dT%H:%M}{leg[f'{end} offset']}"
        for end, utc, offset in zip(ends, (leaves, lands), offsets, strict=True)
    ]


def _minutes(hhmm: str) -> int:
    return int(hhmm[:2]) * 60 + int(hhmm[2:])
