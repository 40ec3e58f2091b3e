"""A result as JSON and one array, so that opening it runs no code. Every version must keep opening."""

import io
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.airports import airport_code
from crewlab.core.constraints import Objective, plain
from crewlab.core.errors import InputError
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.result import Effort, Result, Status, StopReason
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule

FORMAT_VERSION = 1
FIGURES = (
    *("status", "stop_reason", "method", "delay_model", "epsilon", "min_cost", "min_cost_bound", "budget"),
    *("cost", "expected_delay", "bound", "gap", "seconds", "aircraft_changes", "crews", "cause"),
)
_TABLES = ("limits", "breakdown", "changes", "staffing")
_RECORD, _DELAYS = "result.json", "scenarios.npy"
_NOT_FINITE = {"inf": math.inf, "-inf": -math.inf}


def own_sums(result: Result) -> dict[str, Any]:
    """The keys that a result has only where it has its own objective, model or constraints."""
    sums = {"objective": plain(result.objective), "totals": result.totals, "variables": result.variables}
    value = {"objective_value": result.objective_value} if result.objective_name else {}
    return {name: entry for name, entry in sums.items() if entry} | value


def tables_of(result: Result) -> dict[str, pd.DataFrame]:
    """Those of its tables that it has."""
    tables = {name: getattr(result, name) for name in _TABLES}
    return {name: table for name, table in tables.items() if table is not None and len(table.columns)}


def encode(result: Result) -> dict[str, bytes]:
    """The members of the archive, by name."""
    schedule, scenarios = result.schedule, result.scenarios
    members = {}
    record = {
        "format_version": FORMAT_VERSION,
        "figures": {name: getattr(result, name) for name in FIGURES},
        "schedule": {
            "legs": _table(schedule.legs),
            **{name: getattr(schedule, name) for name in ("zones", "period", "synthetic", "notes")},
        },
        "rules": result.rules.to_dict(),
        "scenarios": None,
        "plan": _pairings(result.plan),
        "cheapest_plan": _pairings(result.cheapest_plan),
        "uncovered": _table(result.uncovered),
        "log": _table(result.log),
        "effort": {problem: asdict(effort) for problem, effort in result.effort.items()},
        "settings": result.settings,
        "notes": result.notes,
        **own_sums(result),
        "bound_for": result.bound_for,
        "cheapest_crews": result.cheapest_crews,
        "change_charge": result.change_charge,
        **{name: _table(table) for name, table in tables_of(result).items()},
    }
    record |= {"carried": schedule.carried} if schedule.carried else {}
    record |= {"rides": schedule.rides} if schedule.rides else {}
    cheapest = schedule if result.cheapest_plan is None else result.cheapest_plan.schedule
    record |= {"planned_tails": schedule.planned_tails} if schedule.planned_tails else {}
    if schedule.shifts:
        record |= {"shifts": schedule.shifts, "max_shift": schedule.max_shift}
    if not cheapest.same_as(schedule):  # it has the tails and times with which the run began
        tails = dict(zip(cheapest.ids, cheapest.legs["tail"], strict=True))
        record["cheapest_plan_tails"] = {leg: tails[leg] for leg in cheapest.planned_tails}
        record["cheapest_plan_shifts"] = cheapest.shifts
    if scenarios is not None:
        delays = scenarios.delays
        record["scenarios"] = {
            "legs": delays.index.tolist(),
            "names": [str(name) for name in delays.columns],
            "borrowed": scenarios.borrowed,
            "notes": scenarios.notes,
            "thin": scenarios.thin,
        }
        array = io.BytesIO()
        np.save(array, delays.to_numpy(dtype=np.float64))
        members[_DELAYS] = array.getvalue()
    return {_RECORD: to_json(record, infinity=str), **members}


def decode(read: Callable[[str], bytes]) -> Result:
    """The inverse of `encode`, given a way to read each member."""
    record = json.loads(read(_RECORD))
    if record["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"saved in format {record['format_version']!r}, and this crewlab reads format {FORMAT_VERSION}: "
            "upgrade crewlab"
        )
    legs = record["schedule"]["legs"]
    airports = {*legs["origin"]["values"], *legs["destination"]["values"]}
    # An airport that was saved by a name such as "ISTANBUL (IST)" must go by its code, as its rules now do.
    if codes := {name: code for name in airports if (code := airport_code(name)) != name.upper()}:
        record = _renamed(record, codes)
    saved = record["schedule"]
    schedule = Schedule(
        **saved | {"legs": _frame(saved["legs"]), "notes": tuple(saved["notes"])},
        planned_tails=record.get("planned_tails", {}),
        carried=tuple(record.get("carried", ())),
        rides=tuple(record.get("rides", ())),
        shifts=record.get("shifts", {}),
        max_shift=record.get("max_shift"),
    )
    cheapest = schedule.as_planned if record.get("cheapest_plan_as_planned") else schedule  # as in 0.2.0
    if "cheapest_plan_tails" in record:
        cheapest = schedule.as_planned.rerouted(record["cheapest_plan_tails"])
        cheapest = cheapest.retimed(shifts) if (shifts := record["cheapest_plan_shifts"]) else cheapest
    scenarios = None
    if saved := record["scenarios"]:
        values = np.load(io.BytesIO(read(_DELAYS)), allow_pickle=False)
        delays = pd.DataFrame(values, index=pd.Index(saved["legs"], name="leg"), columns=saved["names"])
        scenarios = Scenarios(
            delays, tuple(saved["borrowed"]), tuple(saved["notes"]), tuple(saved.get("thin", ()))
        )
    figures = _numbers(record["figures"])
    figures.update(status=Status(figures["status"]), stop_reason=StopReason(figures["stop_reason"]))
    return Result(
        **figures,
        schedule=schedule,
        rules=Rules.from_dict(record["rules"]),
        scenarios=scenarios,
        plan=_plan(record["plan"], schedule),
        cheapest_plan=_plan(record["cheapest_plan"], cheapest),
        uncovered=_frame(record["uncovered"]),
        log=_frame(record["log"]),
        effort={problem: Effort(**_numbers(effort)) for problem, effort in record["effort"].items()},
        settings=record["settings"],
        notes=tuple(record["notes"]),
        objective=Objective.from_dict(record["objective"]) if "objective" in record else None,
        objective_value=record.get("objective_value"),
        totals=record.get("totals", {}),
        variables=record.get("variables", {}),
        bound_for=record.get(
            "bound_for"
        ),  # which earlier releases did not save, so no solve rests on their bounds
        cheapest_crews=record.get("cheapest_crews"),
        change_charge=record.get("change_charge", 0.0),
        **{name: _frame(record[name]) for name in _TABLES if name in record},  # type: ignore[arg-type]
    )


def to_json(
    value: Any, indent: int | None = None, infinity: Callable[[float], Any] = lambda _: None
) -> bytes:
    """Strict JSON, which has no NaN or infinity. What JSON has no type for becomes text."""

    def strict(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, Mapping):
            return {str(key): strict(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [strict(entry) for entry in value]
        if isinstance(value, float) and math.isinf(value):
            return infinity(value)
        return None if value is pd.NA or (isinstance(value, float) and math.isnan(value)) else value

    return (json.dumps(strict(value), indent=indent, default=str, allow_nan=False) + "\n").encode()


def _renamed(saved: Any, names: Mapping[str, str]) -> Any:
    if isinstance(saved, dict):
        return {names.get(key, key): _renamed(entry, names) for key, entry in saved.items()}
    return [_renamed(entry, names) for entry in saved] if isinstance(saved, list) else names.get(saved, saved)


def _numbers(saved: dict[str, Any]) -> dict[str, Any]:
    return {name: _NOT_FINITE.get(value, value) for name, value in saved.items()}


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    return {str(name): {"type": _type(column), "values": column.tolist()} for name, column in frame.items()}


def _type(column: pd.Series) -> str:
    """Text is "str" in the file, though pandas 2 holds it as objects."""
    text = column.dtype == object and all(isinstance(value, str) for value in column.dropna())
    return "str" if text else str(column.dtype)


def _frame(saved: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: _column(column["values"], column["type"]) for name, column in saved.items()})


def _column(values: list[Any], kind: Any) -> pd.Series:
    column = pd.Series(values, dtype=object)
    return column.astype(kind).where(column.notna())  # pandas 2 makes "None" of missing text


def _pairings(plan: Plan | None) -> list[dict[str, Any]] | None:
    if plan is None:
        return None
    return [
        {"base": pairing.base, "name": pairing.name, "duties": pairing.duties} for pairing in plan.pairings
    ]


def _plan(saved: list[dict[str, Any]] | None, schedule: Schedule) -> Plan | None:
    if saved is None:
        return None
    pairings = (
        Pairing(
            one["base"], tuple(tuple(Step(*step) for step in duty) for duty in one["duties"]), one["name"]
        )
        for one in saved
    )
    return Plan(schedule, tuple(pairings))
