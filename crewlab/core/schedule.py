"""The legs to be crewed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.core.airports import Clocks
from crewlab.core.arguments import check_class, need_table
from crewlab.core.errors import InputError, naming
from crewlab.core.options import between, checked
from crewlab.summaries import count_of

DAY = 1440
WEEK = 7 * DAY
PERIODS = {"daily": DAY, "weekly": WEEK}
COLUMNS = ("leg", "flight", "origin", "destination", "departure", "arrival", "tail")
AIRCRAFT_TYPE = "aircraft_type"
SHIFT_STEP = 5  # re-timing moves flights by multiples of these minutes
_MIXED = "the schedule mixes aircraft types"


def to_minutes(times: pd.Series) -> NDArray[np.int64]:
    """Zone-aware times as whole minutes since 1970 UTC."""
    return times.dt.tz_convert(None).to_numpy().astype("datetime64[m]").astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Planned legs, in order of departure. `read_schedule` builds and checks one.

    `legs` has the columns `leg` (a unique id), `flight`, `origin`, `destination`, `departure` and `arrival`
    (UTC), `tail` (empty where unknown) and, if any leg has one, `aircraft_type`. `zones` gives each airport's clock as
    an IANA name or an offset such as "+03:00"; an airport without one is on UTC. `period` is the number of minutes
    after which a repeating schedule starts again. `notes` say what was assumed in reading it. After re-routing,
    `planned_tails` has the planned tail of each leg that was given another. `carried` are the legs from outside the
    planning window that locked pairings brought with them. `rides` are the legs that need no crew, and may be ridden.
    After re-timing, `shifts` has the minutes by which each leg leaves later than planned, in the planned order, and
    `max_shift` is the most that was allowed.
    """

    legs: pd.DataFrame
    zones: Mapping[str, str] = field(default_factory=dict)
    period: int | None = None
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    planned_tails: Mapping[str, str] = field(default_factory=dict)
    carried: tuple[str, ...] = ()
    rides: tuple[str, ...] = ()
    shifts: Mapping[str, int] = field(default_factory=dict)
    max_shift: int | None = None

    def __post_init__(self) -> None:
        need_table("Schedule", self.legs)
        ordered = self.legs.sort_values("departure", kind="stable", ignore_index=True)
        columns = list(COLUMNS)
        if (
            AIRCRAFT_TYPE in ordered
            and (types := ordered[AIRCRAFT_TYPE].fillna("").astype("str")).ne("").any()
        ):
            ordered = ordered.assign(aircraft_type=types)
            columns = [*columns, AIRCRAFT_TYPE]
        object.__setattr__(self, "legs", ordered[columns])
        if self.planned_tails:  # a part of a re-routed schedule keeps those of its own legs
            kept = {leg: tail for leg, tail in self.planned_tails.items() if leg in self.position}
            object.__setattr__(self, "planned_tails", kept)
        if self.shifts:
            own = {leg: shift for leg, shift in self.shifts.items() if leg in self.position}
            object.__setattr__(self, "shifts", own if any(own.values()) else {})
        if self.rides:
            object.__setattr__(self, "rides", tuple(self.legs["leg"][self.is_ride]))
        if self.period and len(self) and self.departures[-1] - self.departures[0] >= self.period:
            first = self.ids[0]
            last = self.ids[-1]
            raise InputError(
                f"a schedule that repeats every {self.period // 60} hours must hold one period only, but "
                f"leg {last} leaves {self.departures[-1] - self.departures[0]} minutes after leg {first}; "
                "choose one period's days with start and end"
            )

    def __len__(self) -> int:
        return len(self.legs)

    def __repr__(self) -> str:
        kind = "synthetic " if self.synthetic else ""
        repeat = f", repeats every {self.period // 60} h" if self.period else ""
        rides = f", {len(self.rides)} rides" if self.rides else ""
        return f"Schedule({len(self.without_rides)} {kind}legs{rides}, {len(self.airports)} airports{repeat})"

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
    def local_departures(self) -> NDArray[np.int64]:
        """Minutes since 1970 on the origin's clock."""
        return self.departures + self.offsets(self.legs["origin"], self.departures)

    @cached_property
    def local_arrivals(self) -> NDArray[np.int64]:
        """Minutes since 1970 on the destination's clock."""
        return self.arrivals + self.offsets(self.legs["destination"], self.arrivals)

    @cached_property
    def in_window(self) -> NDArray[np.bool_]:
        """Which legs are to be crewed: those that are neither `carried` nor `rides`."""
        return ~self.legs["leg"].isin([*self.carried, *self.rides]).to_numpy()

    @cached_property
    def is_ride(self) -> NDArray[np.bool_]:
        return self.legs["leg"].isin(self.rides).to_numpy()

    @cached_property
    def without_rides(self) -> Schedule:
        return replace(self, legs=self.legs[~self.is_ride], rides=()) if self.rides else self

    @property
    def rides_alone(self) -> Schedule:
        """Its rides as a schedule of their own."""
        return replace(self, legs=self.legs[self.is_ride], rides=(), notes=())

    def with_rides(self, rides: Schedule) -> Schedule:
        """With these further legs, which need no crew and may be ridden.

        One that it has already stays as it is. One whose id names another of its legs gets "ride" after that.
        """
        check_class("rides", rides, ["Schedule"])
        if not self.in_window.any():
            raise InputError("rides need a schedule with legs to be crewed, and this one has none")
        if rides.period not in (None, self.period):
            raise InputError("the rides repeat, and not as the schedule does; read them as it is read")
        if self.period:
            with naming("rides"):
                rides = rides._in_one_period(self.period)._folded(self.departures[0], self.period)
        known = {*self._flights(), *self.at_planned_times._flights()}
        legs = rides.legs[np.array([flight not in known for flight in rides._flights()], bool)]
        notes = [f"rides: {note}" for note in rides.notes if note not in self.notes]
        if len(legs) < len(rides):
            notes.append(
                f"rides: left out {count_of(len(rides) - len(legs), 'leg')} that the schedule has already"
            )
        ids = legs["leg"]
        while (clashing := ids.isin(self.ids) | ids.duplicated()).any():
            ids = ids.mask(clashing, ids + " ride")
        legs = legs.assign(leg=ids).astype(self.legs.dtypes[["departure", "arrival"]].to_dict())
        return replace(
            self,
            legs=pd.concat([self.legs, legs]),
            zones={**rides.zones, **self.zones},
            notes=(*self.notes, *notes),
            rides=(*self.rides, *ids),
        )

    def _flights(self) -> Iterator[tuple]:
        return zip(
            *(self.legs[key] for key in ("flight", "origin", "destination")), self.departures, strict=True
        )

    def _folded(self, start: int, period: int) -> Schedule:
        """With each leg at its local time in the period from `start`, which may be in another season."""
        times = start + (self.departures - start) % period
        offsets = replace(self, period=None).offsets(self.legs["origin"], times)
        times = start + (self.local_departures - offsets - start) % period
        return self._moved(times - self.departures, period)

    def _moved(self, minutes: NDArray[np.int64], period: int) -> Schedule:
        """Repeating, with each leg so much later."""
        return replace(self, legs=self._legs_later(minutes), period=period)

    def _legs_later(self, minutes: NDArray[np.int64]) -> pd.DataFrame:
        later = pd.to_timedelta(minutes, unit="m").as_unit("s")
        return self.legs.assign(
            departure=self.legs["departure"] + later, arrival=self.legs["arrival"] + later
        )

    @cached_property
    def days(self) -> range:
        """The local days, since 1970, from the window's first departure to its last; one period if it repeats."""
        days = self.local_departures[self.in_window] // DAY
        return range(days.min(), days.min() + self.period // DAY if self.period else days.max() + 1)

    def days_at(self, base: str) -> NDArray[np.int64]:
        """The calendar day of each departure on the clock of `base`, where 0 is the first of `days`."""
        # Daylight saving must not move the days of a repeating schedule against each other.
        when = self.departures[:1] if self.period else self.departures
        return (self.departures + self.offsets([base] * len(when), when)) // DAY - self.days.start

    @cached_property
    def aircraft_types(self) -> list[str]:
        """Each leg's, or where it has none its tail's; empty where neither is known."""
        if AIRCRAFT_TYPE not in self.legs:
            return [""] * len(self)
        legs = list(zip(self.tails_as_planned, self.legs[AIRCRAFT_TYPE], strict=True))
        of_tail = {tail: kind for tail, kind in legs if tail and kind}
        return [kind or of_tail.get(tail, "") for tail, kind in legs]

    def noting_types(self) -> Schedule:
        """With a note that counts the legs of each aircraft type, if there are several."""
        notes = [note for note in self.notes if not note.startswith(_MIXED)]
        legs = Counter(self.without_rides.aircraft_types)
        if len(legs) > 1:
            counts = ", ".join(
                f"{kind or 'unknown'} ({count:,} legs)" for kind, count in sorted(legs.items())
            )
            notes.append(f"{_MIXED}: {counts}; fleet keeps some of them")
        return replace(self, notes=tuple(notes))

    @cached_property
    def has_tails(self) -> bool:
        return bool((self.legs["tail"] != "")[~self.is_ride].any())

    def need_tails(self, who: str) -> None:
        if not self.has_tails:
            raise InputError(f"{who} needs to know the aircraft, but the schedule has no tails")

    @cached_property
    def tails_as_planned(self) -> list[str]:
        tails = zip(self.ids, self.legs["tail"], strict=True)
        return [self.planned_tails.get(leg, tail) for leg, tail in tails]

    @cached_property
    def leg_shifts(self) -> NDArray[np.int64]:
        """`shifts`, by row."""
        return np.array([self.shifts.get(leg, 0) for leg in self.ids], np.int64)

    @cached_property
    def at_planned_times(self) -> Schedule:
        """The schedule before any re-timing, with the tails that it has now."""
        if not self.shifts:
            return self
        order = [self.position[leg] for leg in dict.fromkeys([*self.shifts, *self.ids])]
        return replace(self, legs=self._legs_later(-self.leg_shifts).iloc[order], shifts={}, max_shift=None)

    @cached_property
    def planned_rows(self) -> NDArray[np.int64]:
        """Each leg's row in `at_planned_times`, since re-timing may change their order."""
        return np.array([self.at_planned_times.position[leg] for leg in self.ids], np.int64)

    @cached_property
    def as_planned(self) -> Schedule:
        """The schedule before any re-routing or re-timing."""
        return self.at_planned_times.rerouted({}) if self.planned_tails else self.at_planned_times

    def retimed(self, shifts: Mapping[str, int], max_shift: int | None = None) -> Schedule:
        """With these legs, by id, so many minutes later than planned. `check` says whether that keeps the limits."""
        if not hasattr(shifts, "items"):
            raise InputError(f"shifts must map leg ids to minutes, and a {type(shifts).__name__} does not")
        max_shift = checked("max_shift", between(int) | None, max_shift)
        for leg, shift in shifts.items():
            if leg not in self.position:
                raise InputError(f"a shift is given for leg {leg}, which is not in the schedule")
            if not isinstance(shift, Real) or shift % 1 or not -DAY < float(shift) < DAY:
                raise InputError(f"the shift of leg {leg} must be whole minutes, under a day, not {shift!r}")
        planned = self.at_planned_times
        every = {leg: int(shifts.get(leg, 0)) for leg in planned.ids}
        legs = planned._legs_later(np.array(list(every.values()), np.int64))
        return replace(planned, legs=legs, shifts=every, max_shift=max_shift)

    def rerouted(self, tails: Mapping[str, str]) -> Schedule:
        """With these tails, by leg id, and the planned ones elsewhere. `check` says whether aircraft can fly them."""
        for leg in (leg for leg in tails if leg not in self.position):
            raise InputError(f"a tail is given for leg {leg}, which is not in the schedule")
        planned = dict(zip(self.ids, self.tails_as_planned, strict=True))
        changed = {leg: tail for leg, tail in planned.items() if tails.get(leg, tail) != tail}
        legs = self.legs.assign(tail=[tails.get(leg, tail) for leg, tail in planned.items()])
        return replace(self, legs=legs, planned_tails=changed)

    def same_as(self, other: Schedule) -> bool:
        """Whether it has the same legs, clocks and period."""
        alike = all(getattr(self, name) == getattr(other, name) for name in ("ids", "carried", "rides"))
        alike = alike and list(self.legs) == list(other.legs)
        same_legs = alike and bool((self.legs == other.legs).all(axis=None))
        same_clocks = all(self.zone(airport) == other.zone(airport) for airport in self.airports)
        return same_legs and same_clocks and self.period == other.period

    def zone(self, airport: str) -> str:
        return self.zones.get(airport, "UTC")

    def offsets(self, airports: ArrayLike, minutes: ArrayLike) -> NDArray[np.int64]:
        """How far each airport's clock is ahead of UTC at each time. A repeating schedule keeps its first period's."""
        times = np.asarray(minutes, np.int64)
        if self.period:
            times = self.departures[0] + (times - self.departures[0]) % self.period
        zones = pd.Series(
            [self.zone(airport) for airport in np.asarray(airports, object).tolist()], dtype=object
        )
        return Clocks(zones).offset(times.astype(float)).astype(np.int64)

    def clock(self, airport: str, minutes: ArrayLike) -> NDArray[np.int64]:
        """The minute of the local day at `airport` for each of `minutes` (since 1970 UTC)."""
        utc = pd.DatetimeIndex(np.atleast_1d(minutes).astype(np.int64).astype("datetime64[m]"), tz="UTC")
        local = utc.tz_convert(self.zone(airport))
        return np.asarray(local.hour * 60 + local.minute, dtype=np.int64)

    def repeating(self, every: str) -> Schedule:
        """The same legs as one period of a "daily" or "weekly" schedule that wraps around.

        Local days in several time zones last longer than a period. The legs that leave too early then stand one
        period later, which is the same in a schedule that repeats.
        """
        if every not in PERIODS:
            raise InputError(f"a schedule repeats {' or '.join(map(repr, PERIODS))}, not {every!r}")
        if self.rides:
            return self.without_rides.repeating(every).with_rides(replace(self.rides_alone, period=None))
        return self._in_one_period(PERIODS[every])

    def _in_one_period(self, period: int) -> Schedule:
        if not len(self) or not period <= np.ptp(self.departures) < 2 * period:
            return replace(self, period=period)
        if np.ptp(self.local_departures) >= period:
            return replace(self, period=period)  # which says that it is too long
        early = self.departures <= self.departures[-1] - period
        note = (
            f"local days in several time zones span more than one period, so the first {early.sum():,} legs "
            f"stand one {'day' if period == DAY else 'week'} later"
        )
        return replace(self._moved(period * early, period), notes=(*self.notes, note))


def time_difference(one: ArrayLike, other: ArrayLike) -> NDArray[np.int64]:
    """Between two offsets from UTC, the shorter way round the clock."""
    return np.abs((np.subtract(one, other) + DAY // 2) % DAY - DAY // 2)
