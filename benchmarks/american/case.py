"""Make a crewlab case from American Airlines' pilot bid packages, with the airline's own plan to race against.

python -m benchmarks.american.case PACKAGES FLEET OUT [--days N]

The packages of May 2022 are in github.com/DonalChilde/aa_pbs_exporter, commit 60bb238, under
tests/aa_pbs_exporter/resources/text/2022_05. Only flights, times and pay reach the case.
"""

from __future__ import annotations

import argparse
import csv
import sys
import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import tomli_w

from benchmarks.american.packages import Leg, PackageError, Sequence, read_sequences
from crewlab.core.airports import known_zones

RULES = Path(__file__).resolve().parents[2] / "data/rules/american-737.toml"
WHOLE_CREW = {"CA", "FO"}
LEAST_SHARE = 0.95  # of the credit that a domicile has in the airline's plan
MOST_SHARE = 1.05
LEG_COLUMNS = ["leg", "flight", "origin", "destination", "departure", "arrival"]
UTC_MINUTE = "%Y-%m-%dT%H:%MZ"


class Turns(NamedTuple):
    shortest: int  # on one aircraft
    change: int  # what a change of aircraft adds


TURNS = {"737": Turns(shortest=50, change=20), "320": Turns(shortest=35, change=15)}


@dataclass(frozen=True)
class Flight:
    """A leg on its date, in UTC."""

    number: str
    origin: str
    destination: str
    departure: datetime
    arrival: datetime

    @property
    def name(self) -> str:
        return f"{self.number}-{self.origin}-{self.departure:%m%d}"

    @property
    def block(self) -> int:
        return (self.arrival - self.departure) // timedelta(minutes=1)


class Step(NamedTuple):
    duty: int
    flight: Flight
    deadhead: bool
    changes_aircraft: bool


@dataclass(frozen=True)
class Pairing:
    """A sequence on one of its start days."""

    name: str
    sequence: Sequence
    steps: list[Step]


@dataclass
class Plan:
    pairings: list[Pairing] = field(default_factory=list)
    flights: dict[str, Flight] = field(default_factory=dict)  # by name, flown or ridden
    operated: set[Flight] = field(default_factory=set)

    def clash(self, pairing: Pairing) -> str | None:
        """Why the pairing cannot join the plan, if it cannot."""
        for step in pairing.steps:
            if self.flights.get(step.flight.name, step.flight) != step.flight:
                return "an earlier pairing has other times or another destination for one of its legs"
            if not step.deadhead and step.flight in self.operated:
                return "an earlier pairing operates one of its legs"
        return None

    def add(self, pairing: Pairing) -> None:
        self.pairings.append(pairing)
        for step in pairing.steps:
            self.flights[step.flight.name] = step.flight
            if not step.deadhead:
                self.operated.add(step.flight)


def write_case(packages: Path, fleet: str, out: Path, days: int | None = None) -> None:
    """Write the fleet's case into a folder. With days, keep the pairings that start in the month's first so many."""
    if fleet not in TURNS:
        raise PackageError(f"no turn times are known for fleet {fleet}: choose {' or '.join(TURNS)}")
    if days is not None and days < 1:
        raise PackageError(f"days must be at least 1, not {days}")
    sequences = read_sequences(packages, fleet)
    check_one_month(sequences)
    plan, left_out = published_plan(sequences, days)
    for reason, count in left_out.items():
        print(f"Left out {count:,} of {reason}.")
    if not plan.pairings:
        raise PackageError(f"none of the {len(sequences):,} sequences of fleet {fleet} is left for the case")
    rules = case_rules(plan, TURNS[fleet])
    out.mkdir(parents=True, exist_ok=True)
    write_flights(plan, out)
    write_published(plan, out)
    heading = f"# {RULES.name}, with the bases, turns and credit of American's {fleet} plan.\n"
    (out / "rules.toml").write_text(heading + tomli_w.dumps(rules), encoding="utf-8")
    kept = len({pairing.sequence for pairing in plan.pairings})
    print(f"Kept {kept:,} of {len(sequences):,} sequences.")
    print(f"Wrote {len(plan.pairings):,} pairings and {len(plan.operated):,} legs to {out}.")


def check_one_month(sequences: list[Sequence]) -> None:
    first_days = sorted({str(sequence.first_day) for sequence in sequences})
    if len(first_days) > 1:
        raise PackageError(f"the packages are of several bid months, which start on {', '.join(first_days)}")


def published_plan(sequences: list[Sequence], days: int | None) -> tuple[Plan, Counter[str]]:
    """The airline's plan, and how many sequences and pairings were left out for each reason."""
    plan = Plan()
    left_out: Counter[str] = Counter()
    for sequence in sequences:
        if reason := unusable(sequence, days):
            left_out[f"the sequences: {reason}"] += 1
            continue
        for start in start_days(sequence, days):
            pairing = dated(sequence, start)
            if reason := plan.clash(pairing):
                left_out[f"the pairings: {reason}"] += 1
            else:
                plan.add(pairing)
    return plan, left_out


def unusable(sequence: Sequence, days: int | None) -> str | None:
    """Why the sequence is left out, if it is."""
    if sequence.carried_in:
        return "it started in the month before"
    if not sequence.seats >= WHOLE_CREW:
        return "it is not for both a captain and a first officer"
    if len(sequence.start_days) != sequence.operations:
        return "its calendar and its count of operations disagree"
    if days is not None and not start_days(sequence, days):
        return f"it starts only after day {days}"
    return None


def start_days(sequence: Sequence, days: int | None) -> list[date]:
    return [start for start in sequence.start_days if days is None or day_number(sequence, start) <= days]


def day_number(sequence: Sequence, day: date) -> int:
    """Counted from 1 within the bid month."""
    return (day - sequence.first_day).days + 1


def dated(sequence: Sequence, start: date) -> Pairing:
    midnight = datetime.combine(start, time(), base_zone(sequence))
    steps = []
    for number, duty in enumerate(sequence.duties, start=1):
        for leg in duty.legs:
            steps.append(Step(number, dated_leg(leg, midnight), leg.deadhead, leg.changes_aircraft))
    name = f"{sequence.number}-{sequence.base}-{day_number(sequence, start):02}"
    return Pairing(name, sequence, steps)


def base_zone(sequence: Sequence) -> ZoneInfo:
    zones = known_zones([sequence.base], {})
    if sequence.base not in zones:
        raise PackageError(
            f"sequence {sequence.number} starts at {sequence.base}, whose time zone is unknown"
        )
    return ZoneInfo(zones[sequence.base])


def dated_leg(leg: Leg, midnight: datetime) -> Flight:
    # Adding to a zoned time moves its wall clock, which is what the package prints, even across a change of clocks.
    departure = midnight + timedelta(minutes=leg.departure)
    arrival = midnight + timedelta(minutes=leg.arrival)
    return Flight(leg.flight, leg.origin, leg.destination, departure.astimezone(UTC), arrival.astimezone(UTC))


def in_order(flights: Iterable[Flight]) -> list[Flight]:
    return sorted(flights, key=lambda flight: (flight.departure, flight.name))


def tails(plan: Plan) -> dict[Flight, str]:
    """The packages name no aircraft. So a tail joins only the legs that one crew flies in a duty without a change."""
    onward = {}
    for pairing in plan.pairings:
        for step, following in pairwise(pairing.steps):
            flies_both = not step.deadhead and not following.deadhead
            if flies_both and step.duty == following.duty and not step.changes_aircraft:
                onward[step.flight] = following.flight
    first_flights = in_order(plan.operated - set(onward.values()))
    tail_of = {}
    for number, flight in enumerate(first_flights, start=1):
        tail_of[flight] = f"R{number}"
        while flight in onward:
            flight = onward[flight]
            tail_of[flight] = f"R{number}"
    return tail_of


def case_rules(plan: Plan, turns: Turns) -> dict[str, Any]:
    rules = tomllib.loads(RULES.read_text(encoding="utf-8"))
    stated = {base: domicile for domicile, bases in rules["domiciles"].items() for base in bases}
    bases_of = defaultdict(set)
    credit: Counter[str] = Counter()
    for pairing in plan.pairings:
        base = pairing.sequence.base
        # A base has one domicile, even if the packages of two start sequences there.
        domicile = stated.setdefault(base, pairing.sequence.domicile)
        bases_of[domicile].add(base)
        credit[domicile] += sum(step.flight.block for step in pairing.steps)  # a ride counts in full
    domiciles = sorted(bases_of)
    rules["bases"] = sorted({pairing.sequence.base for pairing in plan.pairings})
    rules["min_turn_base"] = turns.shortest
    rules["min_turn_other"] = turns.shortest
    rules["aircraft_change_turn"] = turns.change
    rules["domiciles"] = {domicile: sorted(bases_of[domicile]) for domicile in domiciles}
    rules["min_credit"] = {domicile: round(LEAST_SHARE * credit[domicile]) for domicile in domiciles}
    rules["max_credit"] = {domicile: round(MOST_SHARE * credit[domicile]) for domicile in domiciles}
    return rules


def write_flights(plan: Plan, out: Path) -> None:
    tail_of = tails(plan)
    schedule = []
    rides = []
    for flight in in_order(plan.flights.values()):
        departure = flight.departure.strftime(UTC_MINUTE)
        arrival = flight.arrival.strftime(UTC_MINUTE)
        row = [flight.name, flight.number, flight.origin, flight.destination, departure, arrival]
        if flight in plan.operated:
            schedule.append([*row, tail_of[flight]])
        else:
            rides.append(row)
    write_table(out / "schedule.csv", [*LEG_COLUMNS, "tail"], schedule)
    write_table(out / "rides.csv", LEG_COLUMNS, rides)


def write_published(plan: Plan, out: Path) -> None:
    steps = []
    pay = []
    for pairing in plan.pairings:
        pay.append([pairing.name, pairing.sequence.pay])
        for step in pairing.steps:
            role = "deadhead" if step.deadhead else "operate"
            steps.append([pairing.name, step.duty, step.flight.name, role])
    write_table(out / "published.csv", ["pairing", "duty", "leg", "role"], steps)
    write_table(out / "published-pay.csv", ["pairing", "pay"], pay)


def write_table(path: Path, columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.american.case",
        description="Make a crewlab case from American Airlines' pilot bid packages.",
    )
    parser.add_argument(
        "packages", type=Path, help="a folder of one month's bid packages as text, or one of them"
    )
    parser.add_argument("fleet", help=" or ".join(TURNS))
    parser.add_argument("out", type=Path, help="the folder for the case")
    parser.add_argument(
        "--days", type=int, metavar="N", help="keep the pairings that start in the first N days"
    )
    given = parser.parse_args(arguments)
    try:
        write_case(given.packages, given.fleet, given.out, given.days)
    except (PackageError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
