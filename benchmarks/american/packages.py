"""Read the sequences, which is American's word for pairings, from the text of its pilot bid packages.

A package opens with notices. Then come pages of sequences, and only a page's footer names their fleet and bid month.
A sequence is printed once, with a calendar of its start days down the right margin. Each time is printed twice, as
local time and then as home base time. Only the second is read.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

DAY = 24 * 60

TIME = r"(?:[01]\d|2[0-3])[0-5]\d"
DURATION = r"\d*\.\d\d"  # hours and minutes, not a decimal
FOOTER = re.compile(
    r"COCKPIT .* EFF (?P<month>\d\d[A-Z]{3}\d{4}) +"
    r"(?P<domicile>[A-Z]{3}) +(?:[A-Z]{3} +)?"  # a satellite base may follow
    r"(?P<fleet>\w\d\d)\b"
)
HEADING = re.compile(r"SEQ +(?P<number>\d+) +(?P<operations>\d+) OPS +POSN +(?P<seats>\w+(?: \w+)*)")
REPORT = re.compile(rf"RPT \d{{4}}/(?P<time>{TIME})\b")
LEG = re.compile(
    r"\d+ +\d+/\d+ +\w+ +"  # duty, days of departure and arrival, equipment
    r"(?P<flight>\d+)(?P<deadhead>D?) +"
    rf"(?P<origin>[A-Z]{{3}}) \d{{4}}/(?P<departure>{TIME}) +"
    r"(?:[A-Z]{1,2} +)?"  # meal
    rf"(?P<destination>[A-Z]{{3}}) \d{{4}}/(?P<arrival>{TIME})\b"
)
RELEASE = re.compile(rf"RLS \d{{4}}/(?P<time>{TIME})\b")
REST = re.compile(rf" (?P<rest>{DURATION})$")
TOTALS = re.compile(rf"TTL +{DURATION} +{DURATION} +(?P<pay>{DURATION}) +(?P<away>{DURATION})")
AIRCRAFT_CHANGE = re.compile(rf"{DURATION}X")

# The packages print minus signs for dashes.
DIVIDER = re.compile(r"[−-]{20,}")
CALENDAR_ROW = re.compile(r"(?: +(?:[−-]{2}|\d\d?))+$")
CALENDAR_MARGIN = 76  # further left, a number belongs to the name or telephone number of a hotel or a taxi


class PackageError(ValueError):
    """The input cannot make a case. The message is one line, for the user."""


@dataclass(frozen=True)
class Leg:
    """Times, here and in a duty, are minutes on the base's clock from the midnight that opens the start day."""

    flight: str
    origin: str
    destination: str
    departure: int
    arrival: int
    deadhead: bool
    changes_aircraft: bool  # before the next leg


@dataclass(frozen=True)
class Duty:
    report: int
    legs: tuple[Leg, ...]
    release: int


@dataclass(frozen=True)
class Footer:
    first_day: date  # of the bid month, which need not be the 1st
    domicile: str
    fleet: str


@dataclass(frozen=True)
class Sequence:
    number: str
    fleet: str
    domicile: str
    first_day: date  # of the bid month
    seats: frozenset[str]
    operations: int  # how many start days the heading promises
    start_days: tuple[date, ...]
    carried_in: bool  # it started in the month before, and has no calendar
    duties: tuple[Duty, ...]
    pay: int

    @property
    def base(self) -> str:
        return self.duties[0].legs[0].origin


@dataclass(frozen=True)
class Line:
    place: str
    text: str  # without the calendar
    calendar: list[str]

    def error(self, cause: str) -> PackageError:
        return PackageError(f"{self.place}: {cause}: {' '.join(self.text.split())!r}")

    def read(self, pattern: re.Pattern[str], expected: str) -> re.Match[str]:
        found = pattern.match(self.text)
        if not found:
            raise self.error(f"cannot read this as {expected}")
        return found


@dataclass(frozen=True)
class Page:
    footer: Footer
    sequences: list[list[Line]]  # the lines of each


def read_sequences(packages: Path, fleet: str) -> list[Sequence]:
    """The fleet's sequences as printed, from one package or from a folder of them."""
    sequences = []
    fleets = set()
    for path in package_files(packages):
        for page in read_pages(path):
            fleets.add(page.footer.fleet)
            if page.footer.fleet == fleet:
                sequences += [read_sequence(lines, page.footer) for lines in page.sequences]
    if not sequences:
        found = ", ".join(sorted(fleets)) or "none"
        raise PackageError(f"no sequence of fleet {fleet} in {packages} (fleets found: {found})")
    return sequences


def package_files(packages: Path) -> list[Path]:
    if packages.is_file():
        return [packages]
    files = sorted(packages.glob("*.txt"))
    if not files:
        raise PackageError(f"no bid packages (*.txt) in {packages}")
    return files


def read_lines(path: Path) -> Iterator[Line]:
    try:
        content = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise PackageError(f"{path.name} is not UTF-8 text") from None
    # splitlines() would count each form feed as a line, and errors would point to the wrong one.
    for number, printed in enumerate(content.split("\n"), start=1):
        text = printed.rstrip()
        calendar = []
        if row := CALENDAR_ROW.search(text, CALENDAR_MARGIN):
            calendar = row[0].split()
            text = text[: row.start()]
        yield Line(f"{path.name}, line {number}", text.strip(), calendar)


def read_pages(path: Path) -> Iterator[Page]:
    """Group the lines by sequence and by page. What stands between sequences is notices and column headings."""
    sequences: list[list[Line]] = []
    in_sequence = False
    for line in read_lines(path):
        if line.text.startswith("SEQ "):
            sequences.append([line])
            in_sequence = True
        elif line.text.startswith("COCKPIT ") and sequences:
            yield Page(read_footer(line), sequences)
            sequences = []
            in_sequence = False
        elif DIVIDER.fullmatch(line.text):
            in_sequence = False
        elif in_sequence:
            sequences[-1].append(line)
        elif REPORT.match(line.text) or LEG.match(line.text):
            raise line.error("this belongs to no sequence")
    if sequences:
        raise sequences[0][0].error("no page footer follows to name the fleet")


def read_footer(line: Line) -> Footer:
    found = line.read(FOOTER, "a page footer")
    try:
        first_day = datetime.strptime(found["month"], "%d%b%Y").date()
    except ValueError:
        raise line.error(f"{found['month']} is not a date") from None
    return Footer(first_day, found["domicile"], found["fleet"])


def read_sequence(lines: list[Line], footer: Footer) -> Sequence:
    heading = lines[0].read(HEADING, "the heading of a sequence")
    printed = [line for line in lines if line.text]
    last = printed[-1]
    totals = last.read(TOTALS, "the totals that end a sequence")
    duties = read_duties(deque(printed[1:]))
    carried_in = "prior month" in lines[0].text
    # A misread rest would move every later leg by whole days. An hour is only the clocks going forward or back.
    away = duties[-1].release - duties[0].report
    if not carried_in and abs(away - minutes(totals["away"])) > 60:
        raise last.error("the duties and rests do not add up to the time away")
    return Sequence(
        number=heading["number"],
        fleet=footer.fleet,
        domicile=footer.domicile,
        first_day=footer.first_day,
        seats=frozenset(heading["seats"].split()) - {"ONLY"},
        operations=int(heading["operations"]),
        start_days=() if carried_in else read_start_days(lines, footer.first_day),
        carried_in=carried_in,
        duties=duties,
        pay=minutes(totals["pay"]),
    )


def read_start_days(lines: list[Line], first_day: date) -> tuple[date, ...]:
    """The calendar has a cell for each day of the bid month: the day's number, or else dashes."""
    start_days = []
    day = first_day
    for line in lines:
        for cell in line.calendar:
            if cell.isdigit():
                if int(cell) != day.day:
                    raise line.error(f"the calendar has {cell} in the place of {day}")
                start_days.append(day)
            day += timedelta(days=1)
    return tuple(start_days)


def read_duties(lines: deque[Line]) -> tuple[Duty, ...]:
    """Take lines from the front, up to the last one, which has the totals."""
    duties = [read_duty(lines, expected=None)]
    rest = read_layover(lines)
    while len(lines) > 1:
        duties.append(read_duty(lines, expected=duties[-1].release + rest))
        rest = read_layover(lines)
    return tuple(duties)


def read_duty(lines: deque[Line], expected: int | None) -> Duty:
    """A report, its legs and a release. The clock has no day, so the report is on the day nearest the expected."""
    earliest = 0 if expected is None else expected - DAY // 2
    clock = lines.popleft().read(REPORT, "a report")["time"]
    report = next_time(clock, earliest)
    legs = [read_leg(lines.popleft(), report)]
    while not lines[0].text.startswith("RLS"):
        legs.append(read_leg(lines.popleft(), legs[-1].arrival))
    clock = lines.popleft().read(RELEASE, "a release")["time"]
    return Duty(report, tuple(legs), next_time(clock, legs[-1].arrival))


def read_leg(line: Line, earliest: int) -> Leg:
    found = line.read(LEG, "a leg")
    departure = next_time(found["departure"], earliest)
    return Leg(
        flight=found["flight"],
        origin=found["origin"],
        destination=found["destination"],
        departure=departure,
        arrival=next_time(found["arrival"], departure),
        deadhead=bool(found["deadhead"]),
        changes_aircraft=bool(AIRCRAFT_CHANGE.search(line.text)),
    )


def read_layover(lines: deque[Line]) -> int:
    """The minutes of rest, which end the first hotel's line. All else about hotels and transport is free text."""
    rest = 0
    while len(lines) > 1 and not lines[0].text.startswith("RPT "):
        line = lines.popleft()
        if LEG.match(line.text):
            raise line.error("no report comes before this leg")
        found = REST.search(line.text)
        if found and not rest:
            rest = minutes(found["rest"])
    return rest


def next_time(clock: str, earliest: int) -> int:
    """The first minute, from the earliest on, at which the clock shows this HHMM."""
    time_of_day = 60 * int(clock[:2]) + int(clock[2:])
    return earliest + (time_of_day - earliest) % DAY


def minutes(duration: str) -> int:
    hours, remainder = duration.split(".")
    return 60 * int(hours or 0) + int(remainder)
