"""The benchmark problems, made once from the public files. Where those are absent, generated airlines stand in."""

from __future__ import annotations

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import crewlab
from benchmarks.harness import FRONTIER, GERAD, HAWAIIAN, OUT, ROOT

Inputs = tuple["crewlab.Schedule", "crewlab.Rules", "crewlab.Scenarios | None"]
Made = tuple["crewlab.Schedule", dict[str, Any], "crewlab.Scenarios | None"]  # with the rules as in a file

WINDOWS = [f"Hawaiian from {day:%m-%d}" for day in pd.date_range("2023-04-03", periods=12, freq="5D")]
HAWAIIAN_RULES = {"bases": ["HNL", "OGG"]}
LONGER = {  # the last day, and the preset
    "Hawaiian week": ("2023-04-09", "paper"),
    "Hawaiian week, faa117": ("2023-04-09", "faa117"),
    "Hawaiian month, faa117": ("2023-05-02", "faa117"),
}
FRONTIER_RULES: dict[str, Any] = {
    "preset": "faa117",
    "bases": ["ATL", "DEN", "LAS", "MCO", "MIA", "PHL", "PHX", "TPA"],
    "deadheads": True,
    "fleets": {"A320": ["N2*", "N3*"], "A321": ["N6*", "N7*"]},  # by registration
}
# The GERAD study publishes no rule values. Its plans keep these limits.
GERAD_RULES: dict[str, Any] = {
    "bases": ["BASE1", "BASE2", "BASE3"],
    **{"min_turn_base": 30, "min_turn_other": 30, "max_turn": 479, "max_duty": 720, "max_duty_in_24h": 1440},
    **{
        "max_flying": 480,
        "max_legs": 5,
        "min_rest": 480,
        "max_rest": 2160,
        "max_duties": 5,
        "max_away": 5760,
    },
    **{"duty_guarantee": 240, "duty_rig": 0, "trip_rig": 0.25, "deadheads": True, "deadhead_credit": 0.5},
}
LIMITED = " with limits"  # after a GERAD instance's name: under its own limits on credit and crews
STAND_INS = {  # legs, and flights a day
    **dict.fromkeys(WINDOWS, (376, 160)),
    **dict(zip(LONGER, [(1127, 160), (1127, 160), (4840, 160)], strict=True)),
    **{"GERAD 1": (1013, 34), "GERAD 2": (1500, 48), "GERAD 4": (5613, 180), "GERAD 7": (7766, 250)},
    "Frontier": (1364, 450),
}


@cache
def history(airline: str) -> crewlab.History:
    """Of "Frontier", of all of "Hawaiian", or of its "islands"."""
    if airline == "Frontier":
        return crewlab.read_history(FRONTIER, carrier="F9")
    if airline == "Hawaiian":
        return crewlab.read_history(HAWAIIAN, carrier="HA")
    return hawaiian_study().history


def hawaiian_study() -> crewlab.Study:
    """The shipped study, or the synthetic demo airline where its files are absent."""
    if HAWAIIAN.exists():
        return crewlab.Study.load(ROOT / "data/hawaiian.toml", history=[str(HAWAIIAN.resolve())])
    return crewlab.Study.load(ROOT / "data/demo.toml")


def is_public(name: str) -> bool:
    return name.startswith(tuple(airline for airline, folder in _FOLDERS.items() if folder.exists()))


_FOLDERS = {"Hawaiian": HAWAIIAN, "Frontier": FRONTIER, "GERAD": GERAD}


def label(name: str) -> str:
    return name if is_public(name) or name.startswith("synthetic") else f"synthetic stand-in for {name}"


def _generated(
    legs: int, daily_flights: int = 108, scenarios: int = 90, seed: int = 0, airports: int = 23
) -> Made:
    days, airports = scenarios + legs // daily_flights + 3, min(airports, daily_flights // 4)
    flown = crewlab.demo_airline(daily_flights=daily_flights, airports=airports, days=days + seed)
    dates = flown.flights["date"].drop_duplicates().sort_values()
    schedule = flown.schedule(dates.iloc[scenarios + seed], dates.iloc[-1], legs=legs)
    return (
        schedule,
        {"bases": ["ESB", "SAW"]},
        crewlab.build_scenarios(schedule, flown) if scenarios else None,
    )


def _gerad_folder(name: str) -> Path:
    return GERAD / f"instance{name.removesuffix(LIMITED)[-1]}"


def _gerad_limits(folder: Path) -> dict[str, Any]:
    """The first of the instance's shares of credit, and its crews on each day. The prices are ours."""
    credit, crews = (
        pd.read_csv(next(folder.glob(pattern)), skiprows=1, index_col=0).rename(columns=str.strip)
        for pattern in ("credit_constrain*.csv", "crew_avail_const.csv")
    )
    return {
        "max_credit": (60 * credit.iloc[0]).round().astype(int).to_dict(),
        "max_crew_days": crews.to_dict("list"),
        "excess_price": {"max_credit": 2, "max_crew_days": 600},
    }


def _made(name: str) -> Made:
    if sizes := re.fullmatch(r"synthetic, (\d+) legs, (\d+) scenarios", name):
        return _generated(int(sizes[1]), scenarios=int(sizes[2]))
    if sizes := re.fullmatch(r"synthetic month of ([\d,]+) legs", name):
        schedule, rules, _ = _generated(legs := int(sizes[1].replace(",", "")), legs // 30, 0, airports=40)
        return schedule, rules | {"deadheads": True}, None
    if not is_public(name):
        return _generated(*STAND_INS[name], seed=WINDOWS.index(name) if name in WINDOWS else 0)
    if name.startswith("GERAD"):
        limits = _gerad_limits(_gerad_folder(name)) if name.endswith(LIMITED) else {}
        return crewlab.read_schedule(_gerad_folder(name)), GERAD_RULES | limits, None
    flown = history("Frontier" if name == "Frontier" else "islands")
    if name in WINDOWS:
        first = pd.Timestamp(f"2023-{name[-5:]}")
        schedule, rules = flown.schedule(first, first + pd.Timedelta(days=3), legs=376), HAWAIIAN_RULES
    elif name in LONGER:
        schedule, rules = (
            flown.schedule("2023-04-03", LONGER[name][0]),
            {"preset": LONGER[name][1], **HAWAIIAN_RULES},
        )
    else:
        schedule, rules = flown.schedule("2023-04-03", "2023-04-05"), FRONTIER_RULES
    return schedule, rules, crewlab.build_scenarios(schedule, flown.split("2023-04-01")[0])


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(part)}" for key, part in value.items()) + "}"
    return json.dumps(value)


def case(name: str) -> Path:
    """The folder with the problem's schedule, rules and any scenarios, so that no solve is timed on reading history."""
    folder = OUT / "cases" / re.sub(r"\W+", "-", label(name))
    if not (folder / "rules.toml").exists():
        write_case(folder, *_made(name))
    return folder


def write_case(
    folder: Path, schedule: crewlab.Schedule, rules: dict[str, Any], scenarios: crewlab.Scenarios | None
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    legs = schedule.legs[["origin", "destination", "departure", "arrival", "tail"]]
    legs.dropna(axis=1, how="all").set_axis(schedule.ids).to_csv(folder / "schedule.csv", index_label="leg")
    if scenarios is not None:
        delays = pd.DataFrame(scenarios.matrix(schedule), schedule.ids).add_prefix("s")
        delays = delays.clip(upper=48 * 60)  # a file may hold no more, and a hedged recipe doubles delays
        delays.to_csv(folder / "scenarios.csv", index_label="leg")
    (folder / "rules.toml").write_text("".join(f"{key} = {_toml(part)}\n" for key, part in rules.items()))


def load(name: str) -> Inputs:
    folder = case(name)
    scenarios = crewlab.read_scenarios(path) if (path := folder / "scenarios.csv").exists() else None
    return (
        crewlab.read_schedule(folder / "schedule.csv"),
        crewlab.read_rules(folder / "rules.toml"),
        scenarios,
    )


def published(name: str) -> crewlab.Evaluation:
    """Of the plan that comes with a GERAD instance."""
    schedule, rules = crewlab.read_schedule(_gerad_folder(name)), load(name)[1]
    plan = crewlab.read_plan(_gerad_folder(name) / "initialSolution.in", schedule, rules)
    return crewlab.evaluate(plan, rules)
