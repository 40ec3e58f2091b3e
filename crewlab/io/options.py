"""What a user can say about a file where the file itself leaves it open."""

from __future__ import annotations

import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from crewlab.core.errors import InputError, hint
from crewlab.core.options import Expect, declared, option, refuse_unknown

_TEXT = Annotated[str, Field(strict=True), Expect("text")]
_NAMES = Annotated[dict[_TEXT, _TEXT], Expect("a table that maps names to names")]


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


def _clock(name: str) -> str:
    return "local" if name.lower() == "local" else _zone(name)


def _columns(columns: dict[str, str]) -> dict[str, str]:
    from crewlab.io.layouts import NAMES  # only now, as --help does not need it

    for ours, theirs in columns.items():
        if ours not in NAMES and theirs in NAMES:
            raise InputError(f"columns maps our names to the file's: write {theirs} = {ours!r}")
    refuse_unknown(columns, NAMES, "name in columns")
    return columns


def _encoding(name: str) -> str:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}; Turkish Windows is 'cp1254'") from None
    return name


@declared("reading option")
@dataclass(frozen=True)
class ReadOptions:
    """The keywords of every reader. One set can serve several files: each takes what it needs."""

    columns: Mapping[str, str] = option(
        {},
        'The file\'s names for our columns, such as departure=Kalkis; "" leaves a column out.',
        Annotated[_NAMES, AfterValidator(_columns)],
        "OURS=THEIRS",
    )
    timezone: str | None = option(
        None,
        "The clock of times without an offset: local (each airport's own, the default), UTC or a zone.",
        Annotated[_TEXT, AfterValidator(_clock)] | None,
        "ZONE",
    )
    zones: Mapping[str, str] = option(
        {},
        "The zones of airports, such as XYZ=Europe/Istanbul; * stands for all the others.",
        Annotated[
            _NAMES, AfterValidator(lambda zones: {airport: _zone(zone) for airport, zone in zones.items()})
        ],
        "AIRPORT=ZONE",
    )
    date_order: str | None = option(
        None, "How to read a date like 03/04/2023.", Literal["dmy", "mdy"] | None, ""
    )
    decimal: str | None = option(
        None, "The decimal mark in a number like 1.234.", Literal[".", ","] | None, "MARK"
    )
    encoding: str | None = option(
        None,
        "The code page of text that is not Unicode.",
        Annotated[_TEXT, AfterValidator(_encoding)] | None,
        "NAME",
    )
    sheet: str | None = option(None, "The worksheet of a workbook.", _TEXT | None, "NAME")

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """From keywords, where None means not given."""
        refuse_unknown(given, cls.__dataclass_fields__, "reading option")
        return cls(**{key: value for key, value in given.items() if value is not None})
