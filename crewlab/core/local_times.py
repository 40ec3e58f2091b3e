"""Tables hold their times in UTC. Files for people show them on each airport's clock."""

from __future__ import annotations

from datetime import timedelta, timezone
from typing import Any

import pandas as pd

from crewlab.core.schedule import Schedule, to_minutes
from crewlab.display import protect

# Each column of times, and the columns that may say where it is.
_PLACES = {
    "departure": ("origin", "airport"),
    "arrival": ("destination",),
    "planned_departure": ("origin",),
    "planned_arrival": ("destination",),
    "report": ("base",),
    "release": ("base",),
}


class TimeTable(pd.DataFrame):
    """A DataFrame that knows its airports' clocks. Excel has no time zones, so `to_excel` writes local times."""

    _metadata = ["_schedule"]
    _schedule: Schedule | None = None

    @classmethod
    def on(cls, schedule: Schedule, frame: pd.DataFrame) -> TimeTable:
        table = cls(frame)
        table._schedule = schedule
        return table

    @property
    def _constructor(self) -> type[TimeTable]:
        return TimeTable

    def to_excel(self, *arguments: Any, **keywords: Any) -> None:  # type: ignore[override, misc]
        table = on_the_wall(self)
        for name in (name for name, kind in table.dtypes.items() if kind.kind == "O"):
            table[name] = table[name].map(protect)
        table.to_excel(*arguments, **keywords)


def _offsets(table: pd.DataFrame) -> dict[str, Any]:
    """For each column of times, the minutes by which each row's clock is ahead; None where it is not known."""
    schedule = getattr(table, "_schedule", None)
    offsets = {}
    for name in (str(name) for name, kind in table.dtypes.items() if isinstance(kind, pd.DatetimeTZDtype)):
        place = next((place for place in _PLACES.get(name, ()) if place in table), None)
        known = place is not None and table[name].notna().all()
        offsets[name] = (
            schedule.offsets(table[place], to_minutes(table[name])) if schedule and known else None
        )
    return offsets


def on_the_wall(table: pd.DataFrame) -> pd.DataFrame:
    """With times that have no zone, under headings that say whose clock they are on."""
    plain = pd.DataFrame(table).copy()
    headings = {}
    for name, minutes in _offsets(table).items():
        ahead = pd.to_timedelta(0 if minutes is None else minutes, unit="m")
        plain[name] = plain[name].dt.tz_convert(None) + ahead
        headings[name] = f"{name} ({'UTC' if minutes is None else 'local'})"
    return plain.rename(columns=headings)


def with_offsets(table: pd.DataFrame) -> pd.DataFrame:
    """With local times as text, such as 2023-04-03T06:05-10:00."""
    plain = pd.DataFrame(table).copy()
    for name, minutes in _offsets(table).items():
        if minutes is not None:
            plain[name] = [
                time.tz_convert(timezone(timedelta(minutes=ahead))).isoformat(timespec="minutes")
                for time, ahead in zip(table[name], minutes.tolist(), strict=True)
            ]
    return plain
