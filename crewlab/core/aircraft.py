"""What a schedule and its rules say about aircraft: their legs, fleets, crew families and nights."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.calendar import NIGHT
from crewlab.core.errors import InputError, hint
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule

Ints = NDArray[np.int64]


def legs_by_tail(schedule: Schedule) -> dict[str, list[int]]:
    """The rows of each aircraft's legs, in order of departure. The aircraft of rides are not the airline's to plan."""
    rows = schedule.legs.groupby(schedule.legs["tail"].mask(schedule.is_ride, "")).indices
    return {str(tail): [int(leg) for leg in legs] for tail, legs in sorted(rows.items()) if tail}


def planned_rotations(schedule: Schedule) -> dict[str, list[int]]:
    """The same before any re-routing or re-timing, but as the rows that those legs have now."""
    planned = schedule.as_planned
    rows = [schedule.position[leg] for leg in planned.ids]
    return {tail: [rows[leg] for leg in legs] for tail, legs in legs_by_tail(planned).items()}


class Turn(NamedTuple):
    """An aircraft's stop between two legs. It must last `least` minutes, which is less where it was planned so."""

    tail: str
    before: int
    after: int
    ground: int
    planned_ground: int  # at the planned times
    is_planned: bool  # whether one aircraft was to fly both
    least: int


def aircraft_turns(schedule: Schedule, rules: Rules) -> Iterator[Turn]:
    def turns(legs: list[int]) -> Iterator[tuple[int, int]]:
        return pairwise([*legs, legs[0]] if schedule.period else legs)

    known = {turn for legs in planned_rotations(schedule).values() for turn in turns(legs)}
    for tail, legs in legs_by_tail(schedule).items():
        for before, after in turns(legs):
            ground = int(schedule.departures[after] - schedule.arrivals[before])
            ground += (schedule.period or 0) * (after <= before)
            planned = ground - int(schedule.leg_shifts[after] - schedule.leg_shifts[before])
            is_planned = (before, after) in known
            least = min(rules.aircraft_turn, planned) if is_planned else rules.aircraft_turn
            yield Turn(tail, before, after, ground, planned, is_planned, least)


def _inbound_aircraft(rotations: Mapping[str, list[int]]) -> dict[int, int | str]:
    """For each leg with a tail, the leg that its aircraft flies before it, or else that aircraft's tail."""
    inbound: dict[int, int | str] = {}
    for tail, legs in rotations.items():
        inbound[legs[0]] = tail
        inbound.update(zip(legs[1:], legs, strict=False))
    return inbound


def count_swaps(schedule: Schedule) -> int:
    """The legs whose aircraft comes from another leg than was planned, or starts there."""
    planned = _inbound_aircraft(planned_rotations(schedule))
    flown = _inbound_aircraft(legs_by_tail(schedule))
    return sum(planned.get(leg) != before for leg, before in flown.items())


def _matching(tails: Iterable[str], patterns: Sequence[str]) -> set[str]:
    return {tail for tail in tails if any(fnmatchcase(tail.upper(), one.upper()) for one in patterns)}


def _grouped(names: Iterable[str], groups: Mapping[str, Sequence[str]], key: str) -> dict[str, str]:
    """The group of each name that is in one."""
    names = set(names)
    found = dict[str, str]()
    for group, patterns in groups.items():
        for name in sorted(_matching(names, patterns)):
            if found.setdefault(name, group) != group:
                raise InputError(f"{key} puts {name} in both {found[name]} and {group}")
    return found


def fleet_of(planned: Schedule, rules: Rules) -> dict[str, str]:
    """What each tail may be swapped within: its aircraft type and, with `fleets`, its fleet or else itself."""
    rotations = legs_by_tail(planned)
    named = _grouped(rotations, rules.fleets, "fleets")
    fleets = {}
    for tail, legs in rotations.items():
        fleet = named.get(tail, f"{tail} alone" if rules.fleets else "")
        fleets[tail] = " ".join([fleet, *sorted({planned.aircraft_types[leg] for leg in legs})]).strip()
    return fleets


def crew_families(schedule: Schedule, rules: Rules) -> list[str]:
    """Whose crews may operate each leg: its type's, or its family's. Legs of unknown type are a family by
    themselves, unless there is only one other. A ride brings no family of its own, and counts with the first."""
    if schedule.rides:
        own = crew_families(schedule.without_rides, rules)
        families = np.full(len(schedule), min(own), object)
        families[~schedule.is_ride] = own
        return families.tolist()
    types = schedule.aircraft_types
    family = {kind: kind for kind in types if kind} | _grouped(
        filter(None, types), rules.families, "families"
    )
    known = set(family.values())
    family.setdefault("", "unknown type" if len(known) > 1 else max(known, default=""))
    return [family[kind] for kind in types]


def families_note(schedule: Schedule, rules: Rules) -> list[str]:
    """What a planner should know of how aircraft types divide the crews."""
    families = set(crew_families(schedule, rules))
    if len(families) > 1:
        listed = ", ".join(sorted(families))
        return [f"Each crew operates one of these alone: {listed}. The rule families lets types share crews."]
    unused = rules.families and not any(schedule.without_rides.aircraft_types)
    return ["The schedule has no aircraft types, so families changes nothing."] if unused else []


def select_fleet(
    schedule: Schedule, names: Sequence[str], families: Mapping[str, Sequence[str]] = {}
) -> Schedule:
    """The legs of these aircraft types, or of these `families`."""
    types = set(schedule.aircraft_types) - {""}
    if not types:
        raise InputError(
            "fleet needs aircraft types, and the flights have none; leave fleet out, or add a column aircraft_type"
        )
    kept = set[str]()
    members = {family.upper(): patterns for family, patterns in families.items()}
    for name in names:
        if not (found := _matching(types, members.get(name.upper(), [name]))):
            raise InputError(f"no leg is of the fleet {name}; {hint(name, [*sorted(types), *families])}")
        kept |= found
    legs = schedule.legs.assign(aircraft_type=schedule.aircraft_types)
    return replace(schedule, legs=legs[legs["aircraft_type"].isin(kept)]).noting_types()


def held_tails(tails: Sequence[str], rules: Rules) -> set[str]:
    """Those that must keep their night stops."""
    for pattern in rules.night_stops:
        if not _matching(tails, [pattern]):
            raise InputError(
                f'night_stops names {pattern}, which flies no leg; {hint(pattern, tails)} ("*" is all)'
            )
    return _matching(tails, rules.night_stops)


def planned_local_times(schedule: Schedule) -> tuple[Ints, Ints]:
    """Of each row's departure and arrival, before any re-timing."""
    planned = schedule.at_planned_times
    return planned.local_departures[schedule.planned_rows], planned.local_arrivals[schedule.planned_rows]


def local_days(schedule: Schedule) -> tuple[Ints, Ints]:
    """The planned day of each departure and each arrival, since 1970, on its airport's clock and turning at `NIGHT`."""
    leaves, lands = planned_local_times(schedule)
    return (leaves - NIGHT) // DAY, (lands - NIGHT) // DAY
