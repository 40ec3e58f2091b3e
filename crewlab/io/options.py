"""What a user can say about a file where the file itself leaves it open."""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from crewlab.errors import InputError
from crewlab.hints import hint
from crewlab.io.columns import NAMES


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of every reader. One set can serve several files: each takes what it needs.

    `columns` maps our column names to the file's; "" leaves a column out. `timezone` is the clock of times
    without an offset: "local" (each airport's own, the default), "UTC" or a zone. `zones` gives airports
    their zones. `date_order` is "dmy" or "mdy". `decimal` says whether "." or "," is the decimal mark in a
    number like 1.234. `encoding` is the code page of text that is not Unicode. `sheet` names a worksheet.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    zones: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """From keywords, where None means not given."""
        for key in given:
            _one_of(key, [option.name for option in fields(cls)], "reading option")
        return cls(**{key: value for key, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name not in ("columns", "zones"):
                if not isinstance(value, str | None):
                    raise InputError(f"{name} must be text, not {value!r}")
            elif not isinstance(value, Mapping) or not all(
                isinstance(text, str) for pair in value.items() for text in pair
            ):
                raise InputError(f"{name} must map names to names, not {value!r}")
        for ours, theirs in self.columns.items():
            if ours not in NAMES and theirs in NAMES:
                raise InputError(f"columns maps our names to the file's: write {theirs} = {ours!r}")
            _one_of(ours, NAMES, "name in columns")
        if self.date_order not in (None, "dmy", "mdy"):
            raise InputError(f"date_order must be 'dmy' or 'mdy', not {self.date_order!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; Turkish Windows is 'cp1254'") from None
        if self.timezone is not None:
            local = self.timezone.lower() == "local"
            object.__setattr__(self, "timezone", "local" if local else _zone(self.timezone))
        object.__setattr__(self, "zones", {airport: _zone(zone) for airport, zone in self.zones.items()})


def _zone(name: str) -> str:
    if name.upper() in ("UTC", "GMT", "Z"):
        return "UTC"
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", name.upper()):
        return f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    try:
        return zoneinfo.ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        advice = hint(name, zones) if "/" in name else "write it like 'Europe/Istanbul', 'UTC' or '+03:00'"
        raise InputError(f"unknown time zone {name!r}; {advice}") from None


def _one_of(value: str, allowed: Iterable[str], what: str) -> None:
    if value not in allowed:
        raise InputError(f"unknown {what} {value!r}; {hint(value, allowed)}")
