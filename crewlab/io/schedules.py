"""Reading a schedule, and new tails for its legs. Any fault in a planned leg refuses the file."""

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.aircraft import select_fleet
from crewlab.core.airports import airport_code
from crewlab.core.errors import InputError
from crewlab.core.flight_settings import FlightOptions
from crewlab.core.history import MAX_LEGS, Day, leg_ids, to_day
from crewlab.core.options import checked, options_of, takes
from crewlab.core.schedule import Schedule
from crewlab.io import gerad, ssim
from crewlab.io.cells import carrier_code, each_value, is_nothing, number, recode
from crewlab.io.files import File, Source, as_path, one_source
from crewlab.io.flights import (
    SCHEDULED,
    SPARE,
    TELLING,
    FlightRows,
    need_flights,
    read_airports,
    settle_names,
)
from crewlab.io.layouts import WORDS, plain
from crewlab.io.loading import MAX_ROWS, read_table
from crewlab.io.options import ReadOptions
from crewlab.io.periods import PERIOD, expand
from crewlab.io.repeats import note_overlaps, without_repeats
from crewlab.io.selection import Selection
from crewlab.io.statuses import strip_planned_times
from crewlab.io.table import TextTable

_WANTED = ("leg", *SCHEDULED, *PERIOD, "marketing_carrier", "operates", "stops")


@takes(ReadOptions)
def read_schedule(
    source: Source,
    *,
    start: Day | None = None,
    end: Day | None = None,
    carrier: str | Iterable[str] | None = None,
    airports: Iterable[str] | None = None,
    fleet: str | Iterable[str] | None = None,
    repeat: str | None = None,
    **options: Any,
) -> Schedule:
    """Read planned legs from a table, an SSIM file or a GERAD instance's folder.

    `start` and `end` keep the legs that leave on those local days, inclusive; `carrier` that airline's;
    `airports` those with both ends among them; `fleet` those of these aircraft types, where * stands for any text.
    With `repeat`, "daily" or "weekly", the schedule wraps around, and the file needs no dates.
    """
    schedule = read_legs(source, start, end, repeat, carrier=carrier, airports=airports, **options)
    if fleet is not None:
        schedule = select_fleet(schedule, checked("fleet", options_of(FlightOptions)["fleet"].kind, fleet))
    return schedule.repeating(repeat) if repeat else schedule


@takes(ReadOptions)
def read_rides(
    source: Source,
    *,
    start: Day | None = None,
    end: Day | None = None,
    repeat: str | None = None,
    **options: Any,
) -> Schedule:
    """Read legs that crews may ride, for `solve(rides=...)` or `schedule.with_rides`.

    Unlike `read_schedule`, it keeps buses, trains and the legs that other airlines crew.
    """
    selection = Selection(set(), set(), to_ride=True)
    table, rides = sift_schedule(source, start, end, repeat, selection, ReadOptions.of(options))
    table.refuse_faults()
    return rides.repeating(repeat) if repeat else rides


def read_legs(
    source: Source,
    start: Day | None,
    end: Day | None,
    repeat: str | None,
    carrier: Any,
    airports: Any,
    **options: Any,
) -> Schedule:
    """The legs before they wrap around, for a caller that has more to leave out first."""
    selection = Selection.of(carrier, airports)
    table, schedule = sift_schedule(source, start, end, repeat, selection, ReadOptions.of(options))
    table.refuse_faults()
    return schedule


def sift_schedule(
    source: Source,
    start: Day | None,
    end: Day | None,
    repeat: str | None,
    selection: Selection,
    options: ReadOptions,
) -> tuple[TextTable, Schedule]:
    """The table with its faults, and the schedule of its sound rows."""
    first = -inf if start is None else to_day(start).timestamp() / 60
    last = inf if end is None else to_day(end).timestamp() / 60
    if first > last:
        raise InputError(f"start, {start}, is after end, {end}")
    if repeat is not None:
        checked("repeat", options_of(FlightOptions)["repeat"].kind, repeat)
    table = _read(source, first, last, selection, options)
    need_flights(table)
    strip_planned_times(table)
    table, first, last = expand(_own_legs(_without_margins(table), selection), first, last, repeat)
    flights = FlightRows(table)
    legs = flights.to_frame()
    if "leg" in table:
        legs["leg"] = table.names("leg")
    inside = ~((flights.date < first) | (flights.date > last))
    table.faults = {row: fault for row, fault in table.faults.items() if inside[row]}
    if not inside.any():
        window = f" from {start or 'its start'} to {end or 'its end'}" if start or end else ""
        raise selection.nothing_in(table.name, window, table.left_out)
    legs = without_repeats(table, settle_names(legs[inside]))
    if len(legs) > MAX_LEGS:
        raise InputError(f"{table.name}: has {len(legs):,} legs, over the limit of {MAX_LEGS:,}")
    if "leg" in table:
        again = legs["leg"].duplicated().reindex(table.text.index, fill_value=False)
        table.fault(
            again, "the leg id is used twice", "leg", advice="if it is no id, set leg = '' in columns"
        )
    legs = legs.drop(index=list(table.faults))
    note_overlaps(table, legs)
    if "leg" not in table:
        # The order of the rows must not decide the order of legs that leave at the same time.
        legs = legs.assign(leg=leg_ids(legs)).sort_values("leg")
    used = {*legs["origin"].unique(), *legs["destination"].unique()}
    zones = {airport: zone for airport, zone in flights.zones.items() if airport in used}
    table.notes += selection.notes("schedule", used)
    schedule = Schedule(legs, zones, notes=tuple(table.notes))
    return table, schedule if selection.to_ride else schedule.noting_types()


def _without_margins(table: TextTable) -> TextTable:
    """Less the rows above and below the legs that have no airport and no time: units, totals, footnotes."""
    timed = table["departure"].str.contains("[0-9]")
    leg = ((table["origin"] != "") | (table["destination"] != "") | timed).to_numpy() | table.faulty
    margins = (leg.cumsum() == 0) | (leg[::-1].cumsum()[::-1] == 0)
    if margins.any():
        rows = ", ".join(map(str, table.text["row"][margins][:10]))
        table.notes.append(f"rows with no airport and no time were left out: {rows}")
        table.title = "\n".join(
            [table.title, *table.text.filter(list(table.titles))[margins].to_numpy().ravel()]
        )
    return table.take(np.flatnonzero(~margins))


def _own_legs(table: TextTable, selection: Selection) -> TextTable:
    """Less the rows that a vendor lists for passengers, and others that take no crew from one airport to another."""
    seller, operator = (recode(table[column], carrier_code) for column in ("marketing_carrier", "carrier"))
    shared = (seller != "") & (seller != operator)
    if shared.any():
        # Only beside the operator's own row: a regional airline flies under its partner's numbers alone.
        key = table.text.filter(["carrier", "departure", "date", "departure_date", "year", "month", "day"])
        twins = key.assign(**read_airports(table)).astype("str").agg("\0".join, axis=1)
        shared &= twins.isin(set(twins[~shared]))
    origin, destination = (recode(table[end], airport_code) for end in ("origin", "destination"))
    circular = (origin == destination) & ~each_value(origin, is_nothing, bool) & ~table.faulty
    surface = table["aircraft_type"].str.upper().isin(WORDS["surface"])
    return table.leave_out(
        {
            "rows of code shares": shared
            | each_value(table["operates"], lambda cell: plain(cell) == "n", bool),
            "rows of surface transport": surface & (not selection.to_ride),
            "rows of journeys with stops": each_value(table["stops"], number, float) > 0,
            "rows whose origin is their destination": circular,
        }
    )


def _read(source: Source, first: float, last: float, selection: Selection, options: ReadOptions) -> TextTable:
    if not isinstance(source, pd.DataFrame) and (days := gerad.day_files(as_path(source))):
        table = gerad.read_instance(as_path(source), days, options)
        return table.take(np.flatnonzero(selection(table.text)))
    file = one_source(source)
    if isinstance(file, File) and ssim.is_ssim(file):
        return ssim.read_ssim(file, options, selection, first, last)
    limit = MAX_LEGS if np.isinf([first, last]).all() else MAX_ROWS
    return read_table(file, options, _WANTED, TELLING, spare=SPARE, keep=selection, limit=limit)
