"""Readers for clean files."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import airportsdata
import pandas as pd

from crewlab.history import CAUSES, History, leg_ids
from crewlab.io.csv_text import restore
from crewlab.plan import Pairing, Plan, Step
from crewlab.scenarios import Scenarios
from crewlab.schedule import Schedule


def _table(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source.astype("str").fillna("")
    return pd.read_csv(source, dtype="str", keep_default_na=False).map(lambda cell: restore(cell.strip()))


def _zones(table: pd.DataFrame) -> dict[str, str]:
    known = airportsdata.load("IATA")
    return {code: known[code]["tz"] for code in {*table["origin"], *table["destination"]} if code in known}


def read_schedule(source: Any, **options: Any) -> Schedule:
    if not isinstance(source, pd.DataFrame) and Path(source).is_dir():
        table = pd.concat(map(_table, sorted(Path(source).glob("day_*.csv"))), ignore_index=True)
        table.columns = pd.Index(["leg", "origin", "d1", "t1", "destination", "d2", "t2"])
        table = table.assign(flight=table.leg, departure=table.d1 + " " + table.t1)
        table["arrival"] = table.d2 + " " + table.t2
    else:
        table = _table(source)
    for name in ("departure", "arrival"):
        table[name] = pd.to_datetime(table[name], utc=True)
    if "leg" not in table:
        table["leg"] = leg_ids(table.assign(date=table["departure"]))
    return Schedule(table.assign(tail=table.get("tail", "")), _zones(table))


def read_scenarios(source: Any, **options: Any) -> Scenarios:
    return Scenarios(_table(source).set_index("leg").astype(float))


def read_history(sources: Any, *, carrier: Any = None, airports: Any = None, **options: Any) -> History:
    paths = sources if isinstance(sources, list | tuple) else [sources]
    raw = pd.concat([pd.read_csv(path) for path in paths], ignore_index=True)
    if carrier:
        raw = raw[raw["OP_UNIQUE_CARRIER"] == carrier]
    if airports:
        raw = raw[raw["ORIGIN"].isin(airports) & raw["DEST"].isin(airports)]
    table = pd.DataFrame({"date": pd.to_datetime(raw["FL_DATE"], format="%m/%d/%Y %I:%M:%S %p")})
    table = table.assign(flight=raw.OP_CARRIER_FL_NUM.astype("str"), origin=raw.ORIGIN, destination=raw.DEST)
    zones = _zones(table)
    local = table["date"] + pd.to_timedelta(raw.CRS_DEP_TIME // 100 * 60 + raw.CRS_DEP_TIME % 100, unit="m")
    table["departure"] = pd.concat(
        times.dt.tz_localize(str(zone), ambiguous=True, nonexistent="shift_forward").dt.tz_convert("UTC")
        for zone, times in local.groupby(table["origin"].map(zones))
    )
    table["arrival"] = table["departure"] + pd.to_timedelta(raw.CRS_ELAPSED_TIME, unit="m")
    table = table.assign(tail=raw.TAIL_NUM.fillna(""), departure_delay=raw.DEP_DELAY)
    table = table.assign(arrival_delay=raw.ARR_DELAY, cancelled=raw.CANCELLED > 0, diverted=raw.DIVERTED > 0)
    return History(table.assign(**{name: raw[name.upper()] for name in CAUSES if name.upper() in raw}), zones)


def read_plan(source: Any, schedule: Schedule, rules: Any = None, **options: Any) -> Plan:
    pairings = []
    if isinstance(source, pd.DataFrame) or not str(source).endswith(".in"):
        for name, rows in _table(source).groupby("pairing", sort=False):
            duties = tuple(
                tuple(map(Step, duty["leg"], duty["role"] == "deadhead"))
                for _, duty in rows.groupby("duty", sort=False)
            )
            pairings.append(Pairing(rows["base"].iloc[0], duties, str(name)))
        return Plan(schedule, tuple(pairings))
    for name, base, legs in re.findall(r"Pairing (\d+) : Base (\w+) : ([^;]*);", Path(source).read_text()):
        found: list[list[Step]] = []
        landed = -1000
        for leg in legs.replace(",", " ").split():
            step = Step(leg.removeprefix("TDH_"), leg.startswith("TDH_"))
            if schedule.departures[schedule.position[step.leg]] - landed >= 480:
                found.append([])
            found[-1].append(step)
            landed = schedule.arrivals[schedule.position[step.leg]]
        pairings.append(Pairing(base, tuple(map(tuple, found)), name))
    return Plan(schedule, tuple(pairings))
