"""The rules that look further back than the duty before. Labelling leaves them out, so whole pairings are judged."""

from typing import Any

import numpy as np

from crewlab.core.schedule import DAY, WEEK
from crewlab.pricing.clocks import (
    ACCLIMATISED_AFTER,
    FDP_BAND,
    MAX_FLYING,
    NO_LIMIT,
    OFFSET,
    UNACCLIMATISED_BAND,
    UNTIL_NIGHT,
    UTC_MINUTE,
)
from crewlab.pricing.flights import Flights, Ints, Limits
from crewlab.pricing.formulas import next_nights
from crewlab.pricing.jit import inner

# What these rules read of each duty of a pairing. `report` counts from its first, and `first` is the duty's first leg.
WORKED = [(name, np.int64) for name in ("report", "length", "first", "operated", "flying", "fdp")]
# A duty is TOO_LONG for the limits by report time on its crew's clock, or the duties are TOO_MANY for another rule.
LEGAL, TOO_LONG, TOO_MANY = range(3)


@inner
def _busiest_window(report: Ints, work: Ints, duties: int, window: int) -> int:
    most = 0
    for first in range(duties):  # some busiest window opens at a report
        total = 0
        for duty in range(first, duties):
            total += max(min(work[duty], report[first] + window - report[duty]), 0)
        most = max(most, total)
    return most


@inner
def _keeps_the_windows(limits: Limits, report: Ints, length: Ints, fdp: Ints, duties: int) -> bool:
    if _busiest_window(report, length, duties, DAY) > limits.max_duty_in_24h:
        return False
    if _busiest_window(report, fdp, duties, WEEK) > limits.max_fdp_in_168h:
        return False
    if _busiest_window(report, length, duties, WEEK) > limits.max_duty_in_168h:
        return False
    opens = report[duties - 1] - WEEK
    free = report[0] - opens
    for duty in range(1, duties):
        free = max(free, report[duty] - max(report[duty - 1] + length[duty - 1], opens))
    return free >= limits.min_free_in_168h


@inner
def _judge_by_clock(flights: Flights, limits: Limits, worked: Any, duties: int) -> int:
    """Follow the crew's clock from duty to duty, and read the limits by report time and the nights on it."""
    by_clock = flights.by_clock
    base = flights.origin[worked[0].first]
    own = flights.report_clock[worked[0].first, OFFSET]
    since = nights = 0
    for count in range(duties):
        duty = worked[count]
        here = flights.report_clock[duty.first, OFFSET]
        until_night = flights.until_night[base, duty.first]
        if here != NO_LIMIT:
            apart = abs((here - own + DAY // 2) % DAY - DAY // 2)
            band = FDP_BAND
            if (
                apart <= limits.local_clock_within
                or duty.report - since >= by_clock[ACCLIMATISED_AFTER, apart]
            ):
                own = here
                since = duty.report
            elif duty.report - since >= limits.own_clock_for:
                band = UNACCLIMATISED_BAND
            clock = (flights.report_clock[duty.first, UTC_MINUTE] + own) % DAY
            column = max(min(duty.operated, flights.max_fdp.shape[1]) - 1, 0)
            if (
                duty.fdp > flights.max_fdp[by_clock[band, clock], column]
                or duty.flying > by_clock[MAX_FLYING, clock]
            ):
                return TOO_LONG
            until_night = by_clock[UNTIL_NIGHT, clock]
        span = duty.length if limits.night_to_release else duty.fdp
        night = limits.minds_nights and span > 0 and span >= until_night
        nights = next_nights(limits, nights, night, duty.operated > limits.max_night_legs)
        if nights < 0:
            return TOO_MANY
    return LEGAL


@inner
def judge_by_long_rules(flights: Flights, limits: Limits, worked: Any, duties: int) -> int:
    """The verdict on the last of so many `WORKED` duties."""
    verdict = _judge_by_clock(flights, limits, worked, duties) if limits.clock_moves else LEGAL
    if verdict != LEGAL or _keeps_the_windows(
        limits, worked["report"], worked["length"], worked["fdp"], duties
    ):
        return verdict
    return TOO_MANY
