"""The legs of an earlier plan that today's schedule lacks, as the plan's own rows describe them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import leg_ids
from crewlab.core.schedule import Schedule
from crewlab.io.flights import Flights, read_airports, settle_names
from crewlab.io.table import Table


def as_it_was(
    table: Table, schedule: Schedule, places: list[int]
) -> tuple[Schedule, list[int], dict[int, str]]:
    """The schedule of the plan's own legs, each row's place in it, and a name for each row that says too little.

    `places` has each row's place in `schedule`, or -1.
    """
    ids = {row: schedule.ids[place] for row, place in enumerate(places) if place >= 0}
    strange = [row for row, place in enumerate(places) if place < 0]
    others, zones = _described(table, strange, schedule)
    named, ends, lost = table.names("leg", required=False), read_airports(table, required=False), {}
    for row in (row for row in strange if row not in others.index):
        leg, place = named.iat[row], schedule.position.get(named.iat[row])
        if place is not None and all(
            ends[end].iat[row] in ("", schedule.legs[end].iat[place]) for end in ends
        ):
            ids[row] = leg  # at another time
        else:
            lost[row] = (
                f"{leg} on another route"
                if place is not None
                else leg or f"of flight {table['flight'].iat[row]}"
            )
    legs = schedule.legs[schedule.legs["leg"].isin(set(ids.values()))]
    if len(others):
        distinct = others.drop_duplicates(key := ["flight", "origin", "departure"])
        own = named[distinct.index]
        if own.eq("").any() or own.duplicated().any() or own.isin(legs["leg"]).any():
            own = leg_ids(distinct)
            own = own.mask(own.isin(legs["leg"]), own + " earlier")
        distinct = distinct.assign(leg=own)
        ids |= dict(zip(others.index, others[key].merge(distinct, "left", key)["leg"], strict=True))
        times = schedule.legs.dtypes[["departure", "arrival"]].to_dict()
        legs = pd.concat([legs, distinct.astype(times)]) if len(legs) else distinct
    earlier = Schedule(legs, {**zones, **schedule.zones}, schedule.period, schedule.synthetic)
    return earlier, [earlier.position.get(ids.get(row, ""), -1) for row in range(len(table))], lost


def _described(table: Table, rows: list[int], schedule: Schedule) -> tuple[pd.DataFrame, dict[str, str]]:
    """Those rows that give a leg in full, and their airports' zones. A repeating schedule has no other dates."""
    if rows and not schedule.period:
        zones = {airport: schedule.zone(airport) for airport in schedule.airports} | dict(table.options.zones)
        part = replace(table.take(rows), options=replace(table.options, zones=zones), faults={})
        with suppress(InputError):  # a plan need not have those columns
            flights = Flights(part)
            legs = settle_names(flights.to_frame()).set_axis(rows)
            beyond = {at: zone for at, zone in flights.zones.items() if at not in schedule.airports}
            return legs.drop(index=[rows[place] for place in part.faults]), beyond
    return pd.DataFrame(), {}
