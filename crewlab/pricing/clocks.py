"""The limits that depend on the time of a report on its crew's clock, and the days of its base, as tables."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crewlab.core.calendar import day_begins, day_of, minute_of
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule, time_difference

Ints = NDArray[np.int64]

NO_LIMIT = 10**9
_MANY_DAYS = 36_500  # which no pairing lasts, and beyond which dates run out
UTC_MINUTE, OFFSET = range(2)
FDP_BAND, MAX_FLYING, UNTIL_NIGHT, UNACCLIMATISED_BAND, ACCLIMATISED_AFTER = range(5)


class ClockTables(NamedTuple):
    """The first three are by base and first leg of the duty. Where the crew's clock depends on where it has been, they
    have the most lenient of the clocks that it could be on, and each whole pairing is judged again by the last two."""

    until_night: Ints  # from the report
    max_flying: Ints
    fdp_band: Ints
    max_fdp: Ints  # by band and operated legs less one
    # By leg: UTC_MINUTE, and its airport's OFFSET, which is NO_LIMIT where that is unknown.
    report_clock: Ints
    # By field and minute of the crew's day; for ACCLIMATISED_AFTER, by minute of time difference.
    by_clock: Ints


class DayTables(NamedTuple):
    """The first two are by base and leg, and count the days of the contract from any fixed one."""

    report_day: Ints  # of the report for a duty that opens with the leg
    release_day: Ints  # of the release from one that closes with it
    max_away: Ints  # for a pairing that opens with the leg: `max_days` leaves some less time than others


def day_tables(schedule: Schedule, rules: Rules) -> DayTables:
    report = schedule.departures - rules.brief
    release = schedule.arrivals + rules.debrief
    report_day, release_day = np.zeros((2, len(rules.bases), len(schedule)), np.int64)
    max_away = np.full(len(schedule), rules.max_away or NO_LIMIT)
    if not (rules.day_guarantee or rules.max_days):
        return DayTables(report_day, release_day, max_away)
    for place, base in enumerate(rules.bases):
        report_day[place] = day_of(schedule, base, rules.day_starts, report)
        release_day[place] = day_of(schedule, base, rules.day_starts, release)
        if rules.max_days and rules.max_days < _MANY_DAYS:
            own = (schedule.legs["origin"] == base).to_numpy()
            too_late = day_begins(schedule, base, rules.day_starts, report_day[place, own] + rules.max_days)
            max_away[own] = np.minimum(max_away[own], too_late - 1 - report[own])
    first_day = report_day.min()
    return DayTables(report_day - first_day, release_day - first_day, max_away)


def _bands(table: Mapping[str, Any]) -> tuple[Ints, list[Any]]:
    """The band of each minute of the day, and each band's entry."""
    starts = sorted((minute_of(key), value) for key, value in table.items())
    band = np.searchsorted([minute for minute, _ in starts], np.arange(DAY), "right") - 1
    return band % len(starts), [value for _, value in starts]


def _offsets(schedule: Schedule, rules: Rules) -> tuple[Ints, Ints]:
    """From UTC at the report for each leg: by base, and at its own airport where that has a known zone."""
    report = schedule.departures - rules.brief
    origin = schedule.legs["origin"]
    home = np.array([schedule.offsets([base] * len(report), report) for base in rules.bases])
    known = origin.isin(list(schedule.zones)).to_numpy()
    return home, np.where(known, schedule.offsets(origin, report), NO_LIMIT)


def _far_apart(home: Ints, here: Ints, rules: Rules) -> bool:
    offsets = np.union1d(home, here[here != NO_LIMIT])
    return bool((time_difference(offsets[:, None], offsets) > rules.local_clock_within).any())


def clock_can_move(schedule: Schedule, rules: Rules) -> bool:
    """Whether two crews of one base could report for the same leg on different clocks."""
    return bool(rules.acclimatised_after) and _far_apart(*_offsets(schedule, rules), rules)


def _by_clock(rules: Rules) -> tuple[Ints, Ints]:
    """`ClockTables.by_clock`, and the rows of `max_fdp` that its bands number."""
    table = np.empty((5, DAY), np.int64)
    table[FDP_BAND], rows = _bands(rules.max_fdp or {"00:00": [NO_LIMIT]})
    table[UNACCLIMATISED_BAND] = table[FDP_BAND]
    if rules.acclimatised_after and rules.max_fdp_unacclimatised:
        table[UNACCLIMATISED_BAND] = len(rows)
        rows.append(rules.max_fdp_unacclimatised)
    for field, limits in (
        (MAX_FLYING, rules.max_flying_by_report),
        (ACCLIMATISED_AFTER, rules.acclimatised_after),
    ):
        band, values = _bands(limits or {"00:00": NO_LIMIT})
        table[field] = np.array(values)[band]
    table[MAX_FLYING] = np.minimum(table[MAX_FLYING], rules.max_flying or NO_LIMIT)
    clock = np.arange(DAY)
    dusk, dawn = map(minute_of, rules.night)
    table[UNTIL_NIGHT] = np.where((clock - dusk) % DAY <= (dawn - dusk) % DAY, 0, (dusk - clock) % DAY)
    width = max(map(len, rows))
    max_fdp = np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], np.int64)
    return table, np.maximum(max_fdp - rules.fdp_buffer, 0)


def clock_tables(schedule: Schedule, rules: Rules) -> ClockTables:
    by_clock, max_fdp = _by_clock(rules)
    report = (schedule.departures - rules.brief) % DAY
    home, here = _offsets(schedule, rules)
    near = (here != NO_LIMIT) & (time_difference(here, home) <= rules.local_clock_within)
    clock = (report + np.where(near, here, home)) % DAY
    by_base = by_clock[UNTIL_NIGHT][clock], by_clock[MAX_FLYING][clock], by_clock[FDP_BAND][clock]
    tables = ClockTables(*by_base, max_fdp, np.column_stack([report, here]), by_clock)
    if not (rules.acclimatised_after and _far_apart(home, here, rules)):
        return tables
    # A duty that starts at its base is its pairing's first, so its crew is on the base's clock.
    at_base = schedule.legs["origin"].to_numpy(object) == np.array(rules.bases, object)[:, None]
    return _most_lenient(tables, (here != NO_LIMIT) & ~at_base, rules)


def _most_lenient(tables: ClockTables, travelled: NDArray[np.bool_], rules: Rules) -> ClockTables:
    """Where a crew has `travelled`, it is on the local clock or on a far one, and then perhaps unacclimatised."""
    report, here = tables.report_clock.T
    offsets = np.unique(here[here != NO_LIMIT])[:, None]
    far = time_difference(offsets, here) > rules.local_clock_within
    until_night, max_flying = np.zeros((2, len(here)), np.int64)
    max_fdp = np.zeros((len(here), tables.max_fdp.shape[1]), np.int64)
    for offset, is_far in [(here, False), *zip(offsets, far, strict=True)]:
        limits = tables.by_clock[:, (report + np.where(is_far, offset, here)) % DAY]
        until_night = np.maximum(until_night, limits[UNTIL_NIGHT])
        max_flying = np.maximum(max_flying, limits[MAX_FLYING])
        for band in (limits[FDP_BAND], np.where(is_far, limits[UNACCLIMATISED_BAND], limits[FDP_BAND])):
            max_fdp = np.maximum(max_fdp, tables.max_fdp[band])
    rows, fdp_band = np.unique(max_fdp, axis=0, return_inverse=True)
    return tables._replace(
        until_night=np.where(travelled, until_night, tables.until_night),
        max_flying=np.where(travelled, max_flying, tables.max_flying),
        fdp_band=np.where(travelled, len(tables.max_fdp) + fdp_band.ravel(), tables.fdp_band),
        max_fdp=np.concatenate([tables.max_fdp, rows]),
    )
