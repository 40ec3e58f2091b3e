"""The legs to be crewed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.errors import InputError

DAY = 1440
WEEK = 7 * DAY
PERIODS = {"daily": DAY, "weekly": WEEK}
COLUMNS = ("leg", "flight", "origin", "destination", "departure", "arrival", "tail")


def to_minutes(times: pd.Series) -> NDArray[np.int64]:
    """Zone-aware times as whole minutes since 1970 UTC."""
    return times.dt.tz_convert(None).to_numpy().astype("datetime64[m]").astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Planned legs, in order of departure. `read_schedule` builds and checks one.

    `legs` has the columns `leg` (a unique id), `flight`, `origin`, `destination`, `departure` and `arrival`
    (UTC) and `tail` (empty where unknown). `zones` gives each airport's clock as an IANA name or an offset
    such as "+03:00"; an airport without one is on UTC. `period` is the number of minutes after which a
    repeating schedule starts again. `notes` say what was assumed in reading it. After re-routing, `planned_tails`
    has the planned tail of each leg that was given another.
    """

    legs: pd.DataFrame
    zones: Mapping[str, str] = field(default_factory=dict)
    period: int | None = None
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    planned_tails: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ordered = self.legs.sort_values("departure", kind="stable", ignore_index=True)
        object.__setattr__(self, "legs", ordered[list(COLUMNS)])
        if self.planned_tails:  # a part of a re-routed schedule keeps those of its own legs
            kept = {leg: tail for leg, tail in self.planned_tails.items() if leg in self.position}
            object.__setattr__(self, "planned_tails", kept)
        if self.period and len(self) and self.departures[-1] - self.departures[0] >= self.period:
            first, last = self.ids[0], self.ids[-1]
            raise InputError(
                f"a schedule that repeats every {self.period // 60} hours must hold one period only, but "
                f"leg {last} leaves {self.departures[-1] - self.departures[0]} minutes after leg {first}"
            )

    def __len__(self) -> int:
        return len(self.legs)

    def __repr__(self) -> str:
        kind = "synthetic " if self.synthetic else ""
        repeat = f", repeats every {self.period // 60} h" if self.period else ""
        return f"Schedule({len(self)} {kind}legs, {len(self.airports)} airports{repeat})"

    @cached_property
    def ids(self) -> list[str]:
        return self.legs["leg"].tolist()

    @cached_property
    def position(self) -> dict[str, int]:
        """Each leg id's row in `legs`."""
        return {leg: row for row, leg in enumerate(self.ids)}

    @cached_property
    def airports(self) -> list[str]:
        return sorted({*self.legs["origin"], *self.legs["destination"]})

    @cached_property
    def departures(self) -> NDArray[np.int64]:
        """Minutes since 1970 UTC."""
        return to_minutes(self.legs["departure"])

    @cached_property
    def arrivals(self) -> NDArray[np.int64]:
        """Minutes since 1970 UTC."""
        return to_minutes(self.legs["arrival"])

    @cached_property
    def has_tails(self) -> bool:
        return bool((self.legs["tail"] != "").any())

    def need_tails(self, who: str) -> None:
        if not self.has_tails:
            raise InputError(f"{who} needs to know the aircraft, but the schedule has no tails")

    @cached_property
    def as_planned(self) -> Schedule:
        """The schedule before any re-routing."""
        if not self.planned_tails:
            return self
        tails = [
            self.planned_tails.get(leg, tail) for leg, tail in zip(self.ids, self.legs["tail"], strict=True)
        ]
        return replace(self, legs=self.legs.assign(tail=tails), planned_tails={})

    def rerouted(self, tails: Mapping[str, str]) -> Schedule:
        """The planned schedule with these tails, by leg id. `check` says whether its aircraft can fly them."""
        for leg in (leg for leg in tails if leg not in self.position):
            raise InputError(f"a tail is given for leg {leg}, which is not in the schedule")
        planned = dict(zip(self.ids, self.as_planned.legs["tail"], strict=True))
        changed = {leg: tail for leg, tail in planned.items() if tails.get(leg, tail) != tail}
        legs = self.legs.assign(tail=[tails.get(leg, tail) for leg, tail in planned.items()])
        return replace(self, legs=legs, planned_tails=changed)

    def same_as(self, other: Schedule) -> bool:
        """Whether it has the same legs, clocks and period."""
        same_legs = self.ids == other.ids and bool((self.legs == other.legs).all(axis=None))
        same_clocks = all(self.zone(airport) == other.zone(airport) for airport in self.airports)
        return same_legs and same_clocks and self.period == other.period

    def zone(self, airport: str) -> str:
        return self.zones.get(airport, "UTC")

    def clock(self, airport: str, minutes: ArrayLike) -> NDArray[np.int64]:
        """The minute of the local day at `airport` for each of `minutes` (since 1970 UTC)."""
        utc = pd.DatetimeIndex(np.atleast_1d(minutes).astype(np.int64).astype("datetime64[m]"), tz="UTC")
        local = utc.tz_convert(self.zone(airport))
        return np.asarray(local.hour * 60 + local.minute, dtype=np.int64)

    def repeating(self, every: str) -> Schedule:
        """The same legs as one period of a "daily" or "weekly" schedule that wraps around."""
        if every not in PERIODS:
            raise InputError(f"a schedule repeats {' or '.join(map(repr, PERIODS))}, not {every!r}")
        return replace(self, period=PERIODS[every])
