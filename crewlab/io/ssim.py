"""IATA SSIM chapter 7: records of 200 characters, each a leg that is flown on some weekdays of a period."""

import datetime
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import inf, isnan
from typing import NamedTuple

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.schedule import DAY
from crewlab.io.files import File
from crewlab.io.flights import MAX_BLOCK
from crewlab.io.layouts import WORDS
from crewlab.io.options import ReadOptions
from crewlab.io.periods import Period, check_count
from crewlab.io.selection import Selection
from crewlab.io.table import TextTable
from crewlab.io.times import read_day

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
    "aircraft owner": (129, 131, "..."),
    "crew employer": (132, 134, "..."),
    "onward flight": (138, 144, ".*"),
    "layover": (145, 145, "."),
    "onward suffix": (146, 146, "."),
    "transit layover": (148, 148, "."),
    "disclosure": (149, 149, "."),
    "date variation": (193, 194, "[ 0-9A]{2}"),
}
_OPEN = "00XXX00"
_ENDS = ("departure", "arrival")
_EPOCH = datetime.datetime(1970, 1, 1)
_COLUMNS = ["carrier", "flight", "origin", "destination", "departure", "arrival", "aircraft_type"]
_NOT_ASKED = "other carriers and airports"

Record = dict[str, str]
Flown = tuple[int, Record, int, int]  # a record's row, the record, and one day's departure and arrival
Itineraries = dict[tuple[str, ...], dict[int, Record]]  # each flight's records, by leg sequence


class Leg(NamedTuple):
    """Times are minutes since 1970 UTC. The aircraft flies `onward` next, within a day after `layover` whole days."""

    row: int
    flight: str
    origin: str
    destination: str
    departure: int
    arrival: int
    aircraft_type: str
    onward: str
    layover: int


def is_ssim(file: File) -> bool:
    return bool(re.search(rf"(?mi)^(1AIRLINE STANDARD SCHEDULE|3.{{13}}{_DATE}{_DATE})", file.start()))


def read_ssim(file: File, options: ReadOptions, selection: Selection, start: float, end: float) -> TextTable:
    """A row for each day on which a leg is flown, about from `start` to `end` (midnights, or infinite)."""
    mode = {"UTC": "U", "local": "L"}.get(options.timezone or "", "")
    season, season_row = (_OPEN, _OPEN), 0
    itineraries: Itineraries = {}
    flown: list[Flown] = []
    passed_over = Counter[str]()
    others: list[tuple[Record, Record, tuple[str, str]]] = []
    kind = ""
    for row, text in _records(file, options):
        kind = text[0]
        if kind not in "12345":
            raise InputError(
                f"{file.name}, row {row}: is not an SSIM record, as it starts with {text[:12]!r}"
            )
        if kind == "2":
            mode, season, season_row = text[1], (text[14:21], text[21:28]), row
        if kind != "3":
            continue
        leg = {name: text[first - 1 : last] for name, (first, last, _) in _FIELDS.items()}
        itinerary = itineraries.setdefault(_itinerary(leg), {})
        itinerary[_digits(leg["leg sequence"])] = leg
        try:
            _check(leg, "airline")
            # The rest is judged only once the leg is wanted, so that another carrier's fault is no hindrance.
            if reason := _why_not(leg, selection):
                passed_over[reason] += 1
                if reason != _NOT_ASKED:
                    others.append((leg, itinerary.get(1, leg), season))
                continue
            _check(leg, *_FIELDS)
            if not mode:
                raise ValueError("no record of type 2 gives the time mode; set timezone to 'local' or 'UTC'")
            if mode not in "LU":
                row = season_row
                raise ValueError(f"the time mode in byte 2 must be L or U, not {mode!r}")
            days = _days(leg, itinerary.get(1, leg), season, start, end)
        except ValueError as error:
            raise InputError(f"{file.name}, row {row}: {error}") from None
        flown += [(row, leg, *_times(leg, day, mode)) for day in days]
        check_count(len(flown), file.name, start, end)
    table = TextTable.of(file.name, _COLUMNS, (_row(*one) for one in flown), options)
    table.exact_offsets = True
    table.facts.append(f"SSIM chapter 7, in {'UTC' if mode == 'U' else 'local time'}")
    del passed_over[_NOT_ASKED]
    table.notes += [f"records of {what} left out: {count:,}" for what, count in passed_over.items()]
    if not any(start <= leaves + _offset(leg, "departure") < end + DAY for _, leg, leaves, _ in flown):
        table.left_out += _whose_legs(others, start, end)
    if options.columns.get("tail") != "":
        _add_rotations(table, flown, itineraries)
    if kind != "5":
        table.notes.append("the file does not end with a trailer record, so it may be cut off")
    return table


def _why_not(leg: Record, selection: Selection) -> str:
    """Empty for a leg to be crewed. With a carrier, those are the legs that it crews, under whoever's number."""
    if selection.to_ride:
        return "code shares" if leg["disclosure"] in "LZ" else ""
    airline = leg["airline"].strip()
    ends = (leg["origin"], leg["destination"])
    asked = selection.wants(airline, *ends)
    if _needs_no_crew(leg):
        return "code shares or surface transport" if asked else _NOT_ASKED
    crews = _crew_employer(leg)
    if selection.wants(crews, *ends) and (crews == airline or selection.carriers):
        return ""
    return "legs that another airline operates or crews" if asked else _NOT_ASKED


def _needs_no_crew(leg: Record) -> bool:
    return (
        leg["disclosure"] in "LZ" or leg["service type"] in "UV" or leg["aircraft type"] in WORDS["surface"]
    )


def _crew_employer(leg: Record) -> str:
    """The cockpit crew is the aircraft owner's, unless its employer is named. Empty for an unnamed other airline."""
    own = "" if leg["disclosure"] in "SX" else leg["airline"]
    return leg["crew employer"].strip() or leg["aircraft owner"].strip() or own.strip()


def _whose_legs(others: list[tuple[Record, Record, tuple[str, str]]], start: float, end: float) -> list[str]:
    """Why no leg is left, given each record that was passed over, with its flight's first leg and its season."""
    counts = Counter[str]()
    for leg, first_leg, season in others:
        crews = _crew_employer(leg)
        if _needs_no_crew(leg):
            cause = "they are code shares or surface transport"
        elif len(crews) > 1:  # X stands for an airline without a code
            cause = f"{crews} crews them (set carrier to {crews} to plan them)"
        else:
            cause = "another airline crews them"
        try:
            counts[cause] += sum(start <= day <= end for day in _days(leg, first_leg, season, start, end))
        except ValueError:  # its period is faulty or open, which matters only in a leg to be crewed
            counts[cause] += 1
    return [
        f"{count:,} legs were left out because {cause}" for cause, count in counts.most_common(5) if count
    ]


def _itinerary(leg: Record) -> tuple[str, ...]:
    return leg["suffix"], leg["airline"], leg["flight number"], leg["itinerary"]


def _flight(airline: str, number: str, suffix: str) -> str:
    return f"{airline.strip()}{_digits(number)}{suffix.strip()}"


def _digits(field: str) -> int:
    """0 where the field holds no number."""
    return int(field) if field.strip().isdecimal() else 0


def _row(row: int, leg: Record, *times: int) -> tuple[int | str, ...]:
    """The departure and arrival are local times with their offsets."""
    local = (
        _spelt(utc + _offset(leg, end)) + leg[f"{end} offset"] for end, utc in zip(_ENDS, times, strict=True)
    )
    flight = _flight(leg["airline"], leg["flight number"], leg["suffix"])
    return (
        row,
        leg["airline"].strip(),
        flight,
        leg["origin"],
        leg["destination"],
        *local,
        leg["aircraft type"].strip(),
    )


def _spelt(minutes: int) -> str:
    return (_EPOCH + datetime.timedelta(minutes=minutes)).isoformat(timespec="minutes")


def _add_rotations(table: TextTable, flown: list[Flown], itineraries: Itineraries) -> None:
    """Give the legs of each rotation its name for a tail. Within one flight, the aircraft flies on to the next leg."""
    if not any(_digits(leg["onward flight"][3:]) for _, leg, _, _ in flown):
        return
    legs = []
    for (row, leg, leaves, lands), flight in zip(flown, table["flight"].tolist(), strict=True):
        airline, number = leg["onward flight"][:3].strip() or leg["airline"], leg["onward flight"][3:]
        onward = _flight(airline, number, leg["onward suffix"]) if _digits(number) else ""
        layover = leg["layover"]
        if not onward and _digits(leg["leg sequence"]) + 1 in itineraries[_itinerary(leg)]:
            onward, layover = flight, leg["transit layover"]
        route = leg["origin"], leg["destination"]
        legs.append(Leg(row, flight, *route, leaves, lands, leg["aircraft type"], onward, _digits(layover)))
    # A record may be repeated, and its copies are one leg with one aircraft.
    distinct = {leg[1:]: leg for leg in legs}
    names, clashes = _rotations(list(distinct.values()))
    name_of = dict(zip(distinct, names, strict=True))
    tails = [name_of[leg[1:]] for leg in legs]
    if any(tails):
        table.text["tail"] = pd.Series(tails, dtype="str")
        ends, rows = ({leg.row for leg in legs if not leg.onward}), {leg.row for leg in legs}
        table.note(
            f"onward flights give the aircraft's rotations, which stand as tails R1, R2 and so on; {len(ends):,} of "
            f"{len(rows):,} records name none, and end a rotation; set tail = '' in columns to do without them"
        )
    table.count(
        table["row"].isin(clashes), "onward flights not followed, as they have another aircraft or type"
    )


def _rotations(legs: Sequence[Leg]) -> tuple[list[str], set[int]]:
    """A name for each leg's rotation, empty where it is in none; and the rows whose onward flight cannot be theirs,
    as it is of another aircraft type or already has an aircraft."""
    order = sorted(range(len(legs)), key=lambda place: (legs[place].departure, legs[place].flight))
    departures = defaultdict(list)
    for place in order:
        departures[legs[place].flight, legs[place].origin].append(place)
    names, count, clashes = [""] * len(legs), 0, set()
    for place in order:
        leg = legs[place]
        ready = max(leg.arrival, leg.departure + 1) + leg.layover * DAY
        later = departures.get((leg.onward, leg.destination), [])
        first = bisect_left(later, ready, key=lambda other: legs[other].departure)
        if first == len(later) or legs[onward := later[first]].departure >= ready + DAY:
            continue
        if names[onward] or legs[onward].aircraft_type != leg.aircraft_type:
            clashes.add(leg.row)
            continue
        if not names[place]:
            names[place] = f"R{(count := count + 1)}"
        names[onward] = names[place]
    return names, clashes


def _records(file: File, options: ReadOptions) -> Iterator[tuple[int, str]]:
    lines = (line for block in file.blocks(options.encoding) for line in block.removesuffix("\n").split("\n"))
    for row, line in enumerate(lines, 1):
        line = line.rstrip(" \t\x1a\0").upper()
        for place in range(0, len(line), 200):  # some files have no line ends
            if (record := line[place : place + 200]).strip("0"):
                yield row + place // 200, record.ljust(200)


def _check(leg: Record, *names: str) -> None:
    for name in names:
        first, last, pattern = _FIELDS[name]
        if not re.fullmatch(pattern, leg[name]):
            raise ValueError(f"bytes {first} to {last} are not a valid {name}: {leg[name]!r}")


def _variation(letter: str) -> int:
    return -1 if letter == "A" else _digits(letter)


def _days(leg: Record, first_leg: Record, season: tuple[str, str], start: float, end: float) -> list[int]:
    """The midnights, in the file's time mode, of the days on which the leg departs."""
    lag = (_variation(leg["date variation"][0]) - _variation(first_leg["date variation"][0])) * DAY
    # A later leg's period and days are its own. Some systems repeat those of the first leg instead.
    repeated = all(leg[name] == first_leg[name] for name in ("first day", "last day", "days of operation"))
    shift = lag if repeated else 0
    bounds = []
    for name, of_season, endless in zip(("first day", "last day"), season, (-inf, inf), strict=True):
        # The season bounds the days of a flight's first leg.
        text, later = (leg[name], 0) if leg[name] != _OPEN else (of_season.strip() or _OPEN, lag - shift)
        bounds.append(endless if text == _OPEN else read_day(text) + later)
        if isnan(bounds[-1]):
            raise ValueError(f"the {name} of the period is not a date: {text!r}")
    period = Period(
        bounds[0],
        bounds[1],
        {int(day) for day in leg["days of operation"] if day not in " .0"},
        leg["frequency rate"] == "2",
    )
    return [day + shift for day in period.days(start - shift, end - shift)]


def _times(leg: Record, day: int, mode: str) -> tuple[int, int]:
    """Departure and arrival in minutes since 1970 UTC."""
    leaves, lands = (day + _minutes(leg[end]) - _offset(leg, end) * (mode == "L") for end in _ENDS)
    first, second = leg["date variation"][0], leg["date variation"][1]
    if second == " ":
        lands = leaves + (lands - leaves) % DAY
        lands -= DAY * (lands - leaves > MAX_BLOCK)  # a mistake, which the schedule's checks then name
    else:
        lands += (_variation(second) - _variation(first)) * DAY
    return leaves, lands


def _offset(leg: Record, end: str) -> int:
    return _minutes(leg[f"{end} offset"][1:]) * int(leg[f"{end} offset"][0] + "1")


def _minutes(hhmm: str) -> int:
    return int(hhmm[:2]) * 60 + int(hhmm[2:])
