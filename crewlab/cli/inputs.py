"""From flags to a study and its plans. With no --study, the flags alone make one."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from crewlab.core.errors import InputError
from crewlab.core.operating import OperatingOptions
from crewlab.core.options import options_of
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SolveOptions
from crewlab.io import ReadOptions, read_plan, read_rotations, read_shifts
from crewlab.io.atomic import check_writable
from crewlab.io.results import (
    ARCHIVE,
    PAIRINGS,
    ROTATIONS,
    TIMES,
    WORKBOOK,
    pairings_csv,
    read_earlier,
    result_beside,
)
from crewlab.planning.study import Study
from crewlab.search.replanning.locking import with_carried


def given(flags: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(flags, name, None)) is not None}


def flagged(flags: Namespace, cls: type) -> dict[str, Any]:
    """The declared options that were given, where "none" is None."""
    names = (name for name, one in options_of(cls).items() if one.flag is not None)
    return {name: getattr(flags, name) for name in names if hasattr(flags, name)}


def stated_operation(study: Study, flags: Namespace) -> dict[str, Any]:
    """The study's [simulate] table. Its way of operating gives way whole to another that the flags name."""
    stated = study.simulation_options
    if getattr(flags, "operation", None) in (None, stated.get("operation")):
        return stated
    return {name: value for name, value in stated.items() if name not in options_of(OperatingOptions)}


def reading_options(flags: Namespace) -> dict[str, Any]:
    return {
        k: dict(value) if isinstance(value, list) else value
        for k, value in flagged(flags, ReadOptions).items()
    }


def window(flags: Namespace) -> dict[str, str]:
    return dict(zip(("start", "end"), getattr(flags, "window", None) or (), strict=False))


def open_study(flags: Namespace, solving: bool = True) -> Study:
    if "points" in flags and "epsilons" in flags:
        raise InputError("--points is not allowed with --epsilons: each places the points")
    settings = given(
        flags,
        "schedule",
        "rules",
        "scenarios",
        "history",
        "repeat",
        "recipe",
        "carrier",
        "airports",
        "fleet",
        "rides",
        "ride_other_fleets",
        "lock",
        "near",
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
    study = open_problem(flags, sources)
    return study, [open_plan(source, study) for source in sources]


def open_subjects(flags: Namespace, sources: list[str]) -> tuple[Study, list[Result | Plan], dict[str, Any]]:
    """As `open_plans`, with what the plans are judged by. A saved result stays one unless its pairings were edited,
    and keeps its own schedule unless another is named."""
    study, subjects = open_problem(flags, sources), list[Result | Plan]()
    for source in sources:
        saved, own = result_beside(source), study
        if saved and not (flags.study or flags.schedule or flags.window):
            own = open_problem(flags, [source])
        plan = open_plan(source, own)
        unchanged = saved and saved.plan is not None and plan.schedule.same_as(saved.schedule)
        subjects.append(
            saved if saved and unchanged and pairings_csv(plan) == pairings_csv(saved.plan or plan) else plan
        )
    model = study.options.get("delay_model", "crew")
    judged: dict[str, Any] = {"delay_model": model}
    if flags.study or flags.rules or not isinstance(subjects[0], Result):
        judged["rules"] = study.rules
    if flags.study or given(flags, "scenarios", "history") or not isinstance(subjects[0], Result):
        judged["scenarios"] = study.scenarios_for(model)
    return study, subjects, judged


def open_problem(flags: Namespace, sources: list[str]) -> Study:
    study = open_study(flags, solving=False)
    study.settings["solve"] = study.options | given(flags, "delay_model")
    saved = next(filter(None, map(result_beside, sources)), None)
    if saved and not flags.study:
        if not (flags.schedule or flags.window):
            planned = saved.schedule.as_planned
            if "fleet" in flags or "ride_other_fleets" in flags:
                raise InputError("--fleet chooses legs from a schedule, and a saved result brings its own")
            planned = planned.repeating(flags.repeat) if "repeat" in flags else planned
            study.schedule = study.with_its_rides(planned)
            if not given(flags, "scenarios", "history"):
                study.scenarios = saved.scenarios
        if not flags.rules:
            study.rules = saved.rules
        study.settings["solve"] = {"delay_model": saved.delay_model} | study.options
    elif not (flags.study or flags.schedule or flags.window):
        raise InputError(
            f"{sources[0]} is not a saved result, so name its --schedule and --rules, or a --study"
        )
    return study


def open_start(source: str, study: Study) -> Result | Plan:
    """A whole result where there is one, as it also holds the cheapest plan and the bounds."""
    saved = None if Path(source).name in (PAIRINGS, WORKBOOK) else result_beside(source)
    return saved or read_earlier(source, study.schedule, study.rules, **study.settings.get("read", {}))


def open_plan(source: str, study: Study) -> Plan:
    """A result's folder stands for its pairings.csv, rotations.csv and times.csv, so that edits to them count."""
    path, reading = Path(source), study.settings.get("read", {})
    path = path / PAIRINGS if (path / PAIRINGS).is_file() else path
    schedule, saved = study.schedule, result_beside(source)
    if saved:
        brought = {leg: leg for leg in saved.schedule.carried if leg not in schedule.position}
        schedule = with_carried(schedule, saved.schedule, brought)
        if saved.schedule.rides and not schedule.rides:
            schedule = schedule.with_rides(saved.schedule.rides_alone)
    if saved and saved.rerouted and saved.plan is not None:
        edited = path.with_name(ROTATIONS)
        tails = dict(zip(saved.schedule.ids, saved.schedule.legs["tail"], strict=True))
        if path.name != ARCHIVE and edited.is_file():
            schedule = read_rotations(edited, schedule, **reading)
        else:
            schedule = schedule.rerouted(tails)
    if saved and saved.retimed and saved.plan is not None:
        moved = {leg: shift for leg, shift in saved.schedule.shifts.items() if shift}
        schedule = schedule.retimed(moved, saved.settings.get("retime", saved.schedule.max_shift))
        if path.name != ARCHIVE and (edited := path.with_name(TIMES)).is_file():
            newest = read_shifts(edited, schedule, **reading)
            # Its pairings may have the times as they were saved, or as they are now.
            with suppress(InputError):
                plan = _plan_on(schedule, path, saved, study)
                return replace(plan, schedule=replace(newest, notes=plan.schedule.notes))
            schedule = newest
    return _plan_on(schedule, path, saved, study)


def _plan_on(schedule: Schedule, path: Path, saved: Result | None, study: Study) -> Plan:
    if path.name in (PAIRINGS, WORKBOOK) or not saved:
        plan = read_plan(path, schedule, study.rules, **study.settings.get("read", {}))
        return replace(plan, cut_short=saved.cut_short) if saved else plan
    if saved.plan is None:
        raise InputError(f"{path}: that run ended {saved.status}, with no plan")
    return replace(saved.plan, schedule=schedule)
