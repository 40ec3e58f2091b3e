"""Which of a file's columns is which of ours."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from crewlab.io.cells import is_nothing
from crewlab.io.layouts import LAYOUTS, LOOKS, NAMES, Layout, plain

_MOSTLY = 0.7  # a sample may hold a row of units, or a footnote

_UTC = re.compile(r"(?i:(?<![a-z])(utc|gmt|zulu|z))\W*$|(?<=[a-z])(UTC|Utc|GMT)$|^(?i:utc|gmt)(?![a-z])")
_LOCAL = re.compile(r"(?i:(?<![a-z])(local( time)?|lt|l))\W*$|(?<=[a-z])Local$|^(?i:local)(?![a-z])")
_UNIT = re.compile(r"(?<![a-z])(iata|icao|hh:?mm)\W*$", re.I)


def stated_zone(name: str) -> str | None:
    """The clock that a name such as "STD (UTC)" states."""
    return "UTC" if _UTC.search(name) else "local" if _LOCAL.search(name) else None


def _key(name: str) -> str:
    return plain(_UNIT.sub("", _LOCAL.sub("", _UTC.sub("", name))))


@cache
def _keys(either: str) -> tuple[str, ...]:
    return tuple(_key(name) for name in either.split("|") if name)


@dataclass(frozen=True)
class Header:
    """A table's column names, with a `sample` of the rows below them and the user's `mapping` from our names."""

    names: Sequence[str] = ()
    sample: Sequence[Sequence[str]] = ()
    mapping: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def layout(self) -> Layout:
        keys = set(map(_key, self.names))
        # A user who names another column for the departures has made the file their own.
        departures = keys & set(_keys(self.mapping.get("departure", "")))
        for layout in LAYOUTS:
            marks = [keys.intersection(_keys(mark)) for mark in layout.marks]
            if all(marks) and departures <= marks[0]:
                return layout
        return Layout()

    @cached_property
    def places(self) -> dict[str, list[int]]:
        """Where each of our columns is; in more than one place where the header leaves it open."""
        found: dict[str, list[int]] = {}
        for ours, theirs in self.mapping.items():
            exact = [place for place, name in enumerate(self.names) if name == theirs]
            alike = [place for place, name in enumerate(self.names) if plain(name) == plain(theirs) != ""]
            if theirs and (exact or alike):
                found[ours] = exact or alike
        taken = {place for places in found.values() for place in places}
        free: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            if place not in taken:
                free.setdefault(_key(name), []).append(place)
        for ours, usual in NAMES.items():
            if ours not in found and self.mapping.get(ours) != "":
                for name in filter(free.__contains__, (*_keys(self.layout.columns.get(ours, "")), *usual)):
                    if places := [place for place in free[name] if not self._is_for_another(place, ours)]:
                        found[ours], free[name] = places, [one for one in free[name] if one not in places]
                        break
        return found

    def _is_for_another(self, place: int, ours: str) -> bool:
        """Whether the cells settle a name that several of our columns share against this one."""
        if not self.sample or self.looks_like(place, ours):
            return False
        name = _key(self.names[place])
        return any(name in usual and self.looks_like(place, other) for other, usual in NAMES.items())

    def looks_like(self, place: int, ours: str) -> bool:
        cells = [row[place] for row in self.sample if place < len(row) and not is_nothing(row[place])]
        return sum(bool(LOOKS[ours].fullmatch(cell[:80])) for cell in cells) > _MOSTLY * len(cells)

    def could_be(self, ours: str) -> list[str]:
        """The names of the columns that mean nothing to us, and whose cells would suit this one of ours."""
        known = {place for places in self.places.values() for place in places}
        return [
            name
            for place, name in enumerate(self.names)
            if name
            and place not in known
            and (not self.sample or self.looks_like(place, ours))
            and not self._is_constant(place)
        ]

    def _is_constant(self, place: int) -> bool:
        """Whether every row has the same small number, as a count of seats may."""
        cells = {"".join(row[place : place + 1]) for row in self.sample}
        return len(self.sample) > 2 and len(cells) == 1 and bool(re.fullmatch(r"\d{1,3}", cells.pop()))

    @property
    def is_data(self) -> bool:
        """Whether these are no names at all, but a row like the next one."""
        if len(self.places) > 1:
            return False
        below = self.sample[0] if self.sample else self.names
        digits = [[any(map(str.isdigit, cell)) for cell in row] for row in (self.names, below)]
        alike = sum(here == there for here, there in zip(*digits, strict=False))
        return all(map(str.isdigit, self.names)) or (any(digits[0]) and alike > _MOSTLY * len(self.names))
