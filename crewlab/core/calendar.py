"""The days of a contract, which begin at `day_starts` on a base's clock, and the legs that fly through a night."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.core.schedule import DAY, Schedule

Ints = NDArray[np.int64]

NIGHT = 3 * 60  # the local time that parts one day's flying from the next


def minute_of(clock: str) -> int:
    """Of a time such as "05:30"."""
    hours, minutes = clock.split(":")
    return 60 * int(hours) + int(minutes)


def day_begins(schedule: Schedule, base: str, day_starts: str, days: ArrayLike) -> Ints:
    """When each of these days since 1970 begins, in minutes since 1970 UTC.

    Where the clocks change, that is the first time at which they show `day_starts` or later. Daylight saving does not
    move the days of a repeating schedule.
    """
    wall = DAY * np.asarray(days, np.int64) + minute_of(day_starts)
    if schedule.period:
        return wall - schedule.offsets([base], schedule.departures[:1])
    local = pd.DatetimeIndex(wall.astype("datetime64[m]"))
    zone = schedule.zone(base)
    readings = [
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="shift_forward")
        for summer in (True, False)
    ]
    utc = [times.tz_convert(None).to_numpy().astype("datetime64[m]").astype(np.int64) for times in readings]
    return np.minimum(*utc)


def day_of(schedule: Schedule, base: str, day_starts: str, minutes: ArrayLike) -> Ints:
    """The day since 1970 in which each of these times lies."""
    times = np.asarray(minutes, np.int64)
    if not times.size:
        return times
    days = np.arange(times.min() // DAY - 2, times.max() // DAY + 3)
    return days[np.searchsorted(day_begins(schedule, base, day_starts, days), times, "right") - 1]


def red_eyes(schedule: Schedule) -> NDArray[np.bool_]:
    """Which legs leave before `NIGHT` on their origin's clock, and land at or after it on their destination's."""
    block = schedule.arrivals - schedule.departures
    leaves = schedule.local_departures
    clock_change = schedule.local_arrivals - leaves - block
    clock_change = (clock_change + DAY // 2) % DAY - DAY // 2  # crossing the date line is no night
    return (leaves - NIGHT) // DAY < (leaves + block + clock_change - NIGHT) // DAY
