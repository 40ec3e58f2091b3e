"""From flags to a study and its plans. With no --study, the flags alone make one."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from crewlab.errors import InputError
from crewlab.io import ReadOptions, read_plan, read_rotations
from crewlab.io.atomic import check_writable
from crewlab.io.results import ARCHIVE, PAIRINGS, ROTATIONS, load_result
from crewlab.options import options_of
from crewlab.plan import Plan
from crewlab.result import Result
from crewlab.settings import SolveOptions
from crewlab.study import Study


def given(flags: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(flags, name, None)) is not None}


def flagged(flags: Namespace, cls: type) -> dict[str, Any]:
    """The declared options that were given, where "none" is None."""
    names = (name for name, one in options_of(cls).items() if one.flag is not None)
    return {name: getattr(flags, name) for name in names if hasattr(flags, name)}


def reading_options(flags: Namespace) -> dict[str, Any]:
    return {
        k: dict(value) if isinstance(value, list) else value
        for k, value in flagged(flags, ReadOptions).items()
    }


def window(flags: Namespace) -> dict[str, str]:
    return dict(zip(("start", "end"), getattr(flags, "window", None) or (), strict=False))


def open_study(flags: Namespace, solving: bool = True) -> Study:
    settings = given(
        flags, "schedule", "rules", "scenarios", "history", "repeat", "recipe", "carrier", "airports"
    )
    tables = {"read": reading_options(flags), "window": window(flags)}
    tables |= {"solve": flagged(flags, SolveOptions)} if solving else {}
    settings |= {name: table for name, table in tables.items() if table} | given(flags, "epsilons")
    return Study.load(flags.study, **settings) if flags.study else Study(**settings)


def output_folder(flags: Namespace, kind: str) -> Path:
    if not (flags.out or flags.study):
        raise InputError("say where to save the result with --out DIR")
    folder = Path(flags.out or f"results/{Path(flags.study).stem}-{kind}")
    check_writable(folder)
    return folder


def open_plans(flags: Namespace, sources: list[str]) -> tuple[Study, list[Plan]]:
    """The plans and their problem. What neither flags nor study name comes from the first saved result."""
    study = open_study(flags)
    saved = next(filter(None, map(saved_result, sources)), None)
    if saved and not flags.study:
        if not (flags.schedule or flags.window):
            planned = saved.schedule.as_planned
            study.schedule = planned.repeating(flags.repeat) if "repeat" in flags else planned
            if not given(flags, "scenarios", "history"):
                study.scenarios = saved.scenarios
        if not flags.rules:
            study.rules = saved.rules
        study.settings["solve"] = {"delay_model": saved.delay_model} | study.options
    elif not (flags.study or flags.schedule or flags.window):
        raise InputError(
            f"{sources[0]} is not a saved result, so name its --schedule and --rules, or a --study"
        )
    return study, [open_plan(source, study) for source in sources]


def saved_result(source: str) -> Result | None:
    """The result that `source` is, or is the pairings.csv of."""
    path = Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such file or folder")
    archive = path / ARCHIVE if path.is_dir() else path.with_name(ARCHIVE)
    return (
        load_result(archive)
        if archive.is_file() and (path.is_dir() or path.name in (ARCHIVE, PAIRINGS))
        else None
    )


def is_saved_in(source: str, folder: Path) -> bool:
    return Path(source).resolve() in (folder.resolve() / name for name in ("", ARCHIVE, PAIRINGS))


def open_start(source: str, study: Study) -> Result | Plan:
    """A whole result where there is one, as it also holds the cheapest plan and the bounds."""
    if Path(source).name == PAIRINGS:
        return read_plan(source, study.schedule, study.rules, **study.settings.get("read", {}))
    return saved_result(source) or open_plan(source, study)


def open_plan(source: str, study: Study) -> Plan:
    """A result's folder stands for its pairings.csv and rotations.csv, so that a planner's edits to those count."""
    path, reading = Path(source), study.settings.get("read", {})
    path = path / PAIRINGS if (path / PAIRINGS).is_file() else path
    schedule, saved = study.schedule, saved_result(source)
    if saved and saved.rerouted and saved.plan is not None:
        edited = path.with_name(ROTATIONS)
        tails = dict(zip(saved.schedule.ids, saved.schedule.legs["tail"], strict=True))
        if path.name == PAIRINGS and edited.is_file():
            schedule = read_rotations(edited, schedule, **reading)
        else:
            schedule = schedule.rerouted(tails)
    if path.name == PAIRINGS or not saved:
        return read_plan(path, schedule, study.rules, **reading)
    if saved.plan is None:
        raise InputError(f"{source}: that run ended {saved.status}, with no plan")
    return Plan(schedule, saved.plan.pairings)
