"""Reading a schedule. Any fault in a planned leg refuses the file."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.aircraft import select_fleet
from crewlab.errors import InputError
from crewlab.history import MAX_LEGS, Day, leg_ids, to_day
from crewlab.io import gerad, ssim
from crewlab.io.files import File, Source, as_path, one_source
from crewlab.io.flights import SCHEDULED, TELLING, Flights, Selection, repeats, settle_names
from crewlab.io.options import ReadOptions
from crewlab.io.table import MAX_ROWS, Table, read_table
from crewlab.options import checked, options_of, takes
from crewlab.schedule import Schedule
from crewlab.settings import FlightOptions


@takes(ReadOptions)
def read_schedule(
    source: Source,
    *,
    start: Day | None = None,
    end: Day | None = None,
    carrier: str | Iterable[str] | None = None,
    airports: Iterable[str] | None = None,
    fleet: str | Iterable[str] | None = None,
    **options: Any,
) -> Schedule:
    """Read planned legs from a table, an SSIM file or a GERAD instance's folder.

    `start` and `end` keep the legs that leave on those local days, inclusive; `carrier` that airline's;
    `airports` those with both ends among them; `fleet` those of these aircraft types, where * stands for any text.
    """
    table, schedule = sift_schedule(
        source, start, end, Selection.of(carrier, airports), ReadOptions.of(options)
    )
    table.refuse_faults()
    if fleet is None:
        return schedule
    return select_fleet(schedule, checked("fleet", options_of(FlightOptions)["fleet"].kind, fleet))


def sift_schedule(
    source: Source, start: Day | None, end: Day | None, selection: Selection, options: ReadOptions
) -> tuple[Table, Schedule]:
    """The table with its faults, and the schedule of its sound rows."""
    first = -inf if start is None else to_day(start).timestamp() / 60
    last = inf if end is None else to_day(end).timestamp() / 60
    if first > last:
        raise InputError(f"start, {start}, is after end, {end}")
    table = _read(source, first, last, selection, options)
    margins = _margins(table)
    flights = Flights(table)
    legs = flights.to_frame()
    if "leg" in table:
        legs["leg"] = table.names("leg")
    inside = ~((flights.date < first) | (flights.date > last) | margins)
    table.faults = {row: fault for row, fault in table.faults.items() if inside[row]}
    if not inside.any():
        window = f" from {start or 'its start'} to {end or 'its end'}" if start or end else ""
        raise selection.nothing_in(table.name, window)
    if inside.sum() > MAX_LEGS:
        raise InputError(f"{table.name}: has {inside.sum():,} legs, over the limit of {MAX_LEGS:,}")
    legs = settle_names(legs[inside])
    for row, earlier in repeats(legs).items():
        table.faults.setdefault(row, f"duplicate: the same flight as in row {table.text['row'].iat[earlier]}")
    if "leg" in table:
        again = legs["leg"].duplicated().reindex(table.text.index, fill_value=False)
        table.fault(
            again, "the leg id is used twice", "leg", advice="if it is no id, set leg = '' in columns"
        )
    legs = legs.drop(index=list(table.faults))
    if "leg" not in table:
        # The order of the rows must not decide the order of legs that leave at the same time.
        legs = legs.assign(leg=leg_ids(legs)).sort_values("leg")
    used = {*legs["origin"].unique(), *legs["destination"].unique()}
    zones = {airport: zone for airport, zone in flights.zones.items() if airport in used}
    return table, Schedule(legs, zones, notes=tuple(table.notes)).noting_types()


def _margins(table: Table) -> NDArray[np.bool_]:
    """The rows above and below the legs that have no airport and no time: units, totals, footnotes."""
    timed = table["departure"].str.contains("[0-9]")
    leg = ((table["origin"] != "") | (table["destination"] != "") | timed).to_numpy(copy=True)
    leg[list(table.faults)] = True
    margins = (leg.cumsum() == 0) | (leg[::-1].cumsum()[::-1] == 0)
    if margins.any():
        rows = ", ".join(map(str, table.text["row"][margins][:10]))
        table.notes.append(f"rows with no airport and no time were left out: {rows}")
    return margins


def _read(source: Source, first: float, last: float, selection: Selection, options: ReadOptions) -> Table:
    if not isinstance(source, pd.DataFrame) and (days := gerad.day_files(as_path(source))):
        table = gerad.read_instance(as_path(source), days, options)
        table.text = table.text[selection(table.text)].reset_index(drop=True)
        return table
    file = one_source(source)
    if isinstance(file, File) and ssim.is_ssim(file):
        return ssim.read_ssim(file, options, selection, first, last)
    limit = MAX_LEGS if np.isinf([first, last]).all() else MAX_ROWS
    return read_table(file, options, ("leg", *SCHEDULED), TELLING, keep=selection, limit=limit)
