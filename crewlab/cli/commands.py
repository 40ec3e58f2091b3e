"""One function for each command; each returns the exit status."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

import crewlab
from crewlab.cli import inputs
from crewlab.cli.inputs import flagged, given
from crewlab.core import interrupts
from crewlab.core.errors import InputError
from crewlab.core.local_times import with_offsets
from crewlab.core.operating import FITTED, OperatingOptions, PriceOptions
from crewlab.core.options import options_of
from crewlab.core.plan import Plan
from crewlab.core.plan_tables import staffing_estimate, staffing_note
from crewlab.core.progress import logger
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.trial_settings import (
    BacktestOptions,
    CalibrationOptions,
    RecommendOptions,
    SimulationOptions,
    among,
)
from crewlab.display import to_csv
from crewlab.io.atomic import write_files
from crewlab.io.results import (
    CHART,
    WORKBOOK,
    all_notes,
    keep_aside,
    plan_files,
    read_if_there,
    save_result,
)
from crewlab.planning.study import Study, with_time_left
from crewlab.planning.subject import Subject

_LISTED = 10


def solve(flags: Namespace) -> int:
    study = inputs.open_study(flags)
    out = inputs.output_folder(flags, "plan")
    start = inputs.open_start(flags.start, study) if flags.start else None
    result = study.solve(started=flags.started, start=start, progress=not flags.quiet)
    _report(flags, result.summary(), result, _save(result, out))
    return 1 if result.plan is None else 0


def frontier(flags: Namespace) -> int:
    study = inputs.open_study(flags)
    out = inputs.output_folder(flags, "frontier")
    options = given(flags, "points", "rule_of_thumb")
    found = study.frontier(started=flags.started, progress=not flags.quiet, **options)
    with interrupts.deferred():
        saved = _save(found.cheapest, out / "cheapest")
        for point in found.points:
            _save(point, out / f"epsilon-{point.epsilon:g}")
        for point in found.rule_of_thumb:
            _save(point, out / f"rule-of-thumb-{point.epsilon:g}")
        if found.results or not (out / "frontier.csv").exists():
            _write_tables(out, study, frontier=found.to_frame())
    _report(flags, found.summary(), found.cheapest, saved if found.cheapest.plan is None else out)
    return 1 if found.cheapest.plan is None else 0


def recommend(flags: Namespace) -> int:
    study = inputs.open_study(flags)
    out = inputs.output_folder(flags, "recommended")
    has_future = study.history.flights["date"].max() >= study.split
    problem = (study.schedule, study.rules, study.past, study.future if has_future else None)
    options = study.sweep_options | among(
        inputs.stated_operation(study, flags), OperatingOptions, PriceOptions
    )
    if operation := study.simulation_options.get("operation"):
        options["operation"] = operation
    options |= flagged(flags, RecommendOptions) | {"progress": not flags.quiet}
    options["epsilons"] = None if "points" in flags else study.epsilons
    options["recipe"] = study.settings.get("recipe")
    advice = crewlab.recommend(*problem, **with_time_left(options, flags.started))
    save_result(advice.result, out)
    _write_tables(out, study, recommendation=advice.table)
    _report(flags, f"{advice}\n\n{advice.result.summary()}", advice.result, out)
    return 1 if advice.result.plan is None else 0


def check(flags: Namespace) -> int:
    study, [plan] = inputs.open_plans(flags, [flags.plan])
    uncovered = _beyond_reach(plan, study.rules)
    evaluation = crewlab.evaluate(plan, study.rules, excused=uncovered["leg"])
    _say(str(evaluation), _uncovered_text(uncovered, len(uncovered)), _notes_text(plan.schedule.notes))
    return 0 if evaluation.legal else 1


def evaluate(flags: Namespace) -> int:
    study, [plan] = inputs.open_plans(flags, [flags.plan])
    uncovered = _beyond_reach(plan, study.rules)
    model = study.options.get("delay_model", "crew")
    scenarios = study.scenarios_for(model)
    found = crewlab.evaluate(plan, study.rules, scenarios, delay_model=model, excused=uncovered["leg"])
    if flags.out:
        tables = {"faults": found.faults, "costs": found.pairings, "connections": found.connections}
        tables |= {
            "breakdown": found.breakdown,
            "staffing": found.staffing,
            "shape": found.shape.reset_index(),
        }
        if len(found.limits):
            tables["limits"] = found.limits
        _write_tables(Path(flags.out), study, **tables)
    notes = [f"delay is that of the {model} model", *scenarios.notes] if scenarios else []
    _say(str(found), _uncovered_text(uncovered, _LISTED), _notes_text([*plan.schedule.notes, *notes]))
    return 0


def simulate(flags: Namespace) -> int:
    study, plans = inputs.open_plans(flags, flags.plans)
    options = inputs.stated_operation(study, flags) | flagged(flags, SimulationOptions)
    found = crewlab.simulate(dict(zip(flags.plans, plans, strict=True)), study.rules, study.future, **options)
    paragraphs = [str(found)]
    tables = {"runs": found.runs, "simulation": found.summary, "total-cost": found.costs}
    if found.settings["recovery"] == "reserves":
        paragraphs.append(
            repr(staffing_estimate(found.staffing, staffing_note(study.rules, with_reserves=True)))
        )
        tables["staffing"] = found.staffing
    if flags.out:
        parts = ("leg", "turn", "connection", "airport", "day")
        _write_tables(
            Path(flags.out), study, **tables, **{f"by-{part}": getattr(found, f"by_{part}") for part in parts}
        )
    _say(*paragraphs)
    if flags.replay:
        chart = crewlab.plots.interactive_gantt(found.replay(flags.plans[0]))
        print(f"\nSaved {chart.save(flags.replay)}")
    return 0


def calibrate(flags: Namespace) -> int:
    study = inputs.open_study(flags, solving=False)
    has_future = {"split", "window", "schedule"} & set(study.settings)
    past = study.of_its_fleet(study.past if has_future else study.history)
    stated = among(study.simulation_options, OperatingOptions)
    held = {name: value for name, value in stated.items() if name not in FITTED}
    found = crewlab.calibrate(
        past, study.rules, **held | flagged(flags, CalibrationOptions), progress=not flags.quiet
    )
    _say(repr(found), "To use the fit, put this in the study, or give the same as flags.", found.as_toml)
    return 0


def compare(flags: Namespace) -> int:
    if len(set(flags.plans)) < 2:
        raise InputError("compare needs two or more different plans")
    study, subjects, judged = inputs.open_subjects(flags, flags.plans)
    known = study.synthetic or "history" in study.settings
    future = study.future if known and study.history.flights["date"].max() >= study.split else None
    named = dict(zip(flags.plans, subjects, strict=True))
    options = {} if future is None else inputs.stated_operation(study, flags)
    found = crewlab.compare(named, future=future, **judged, **options | flagged(flags, SimulationOptions))
    if flags.out:
        tables = {"comparison": found.table, "differences": found.differences, "staffing": found.staffing}
        if future is not None:
            tables["operations"] = found.operations
        _write_tables(Path(flags.out), study, **tables, shape=found.shape.reset_index())
    print(found)
    return 0


def sheet(flags: Namespace) -> int:
    study, [plan] = inputs.open_plans(flags, [flags.plan])
    sheets = [str(crewlab.trip_sheet(plan, name, study.rules)) for name in flags.pairings or plan.names]
    print(f"\n\n{'=' * 100}\n\n".join(sheets))
    return 0


def what_if(flags: Namespace) -> int:
    _, [subject], judged = inputs.open_subjects(flags, [flags.plan])
    found = crewlab.what_if(
        subject, **judged, **given(flags, "leg", "pairing", "change_price", "free_legs", "time_limit")
    )
    if flags.out and found.plan is not None:
        files = plan_files(found.plan)
        for name, content in files.items():
            if (old := read_if_there(Path(flags.out, name))) not in (None, content):
                keep_aside(Path(flags.out, name), old or b"")
        write_files(flags.out, files)
    print(found)
    return 1 if found.plan is None else 0


def export(flags: Namespace) -> int:
    _, [subject], judged = inputs.open_subjects(flags, [flags.plan])
    if not (flags.out or Path(flags.plan).is_dir()):
        raise InputError("say where to save the workbook with --out FILE")
    path = crewlab.export_workbook(subject, flags.out or Path(flags.plan, WORKBOOK), **judged)
    _say(f"Saved {path}", Subject.of(subject, judged.get("rules")).unchecked_note)
    return 0


def gantt(flags: Namespace) -> int:
    if flags.plan == flags.other:
        raise InputError("gantt needs one plan, or two different plans")
    sources = [flags.plan] if flags.other is None else [flags.plan, flags.other]
    _, subjects, judged = inputs.open_subjects(flags, sources)
    if not (flags.out or Path(flags.plan).is_dir()):
        raise InputError("say where to save the chart with --out FILE")
    named = dict(zip(sources, subjects, strict=True))
    chart = crewlab.plots.interactive_gantt(named, **judged, **given(flags, "colour_limit"))
    path = chart.save(flags.out or Path(flags.plan, CHART))
    _say(f"Saved {path}", Subject.of(subjects[0], judged.get("rules")).unchecked_note)
    return 0


def backtest(flags: Namespace) -> int:
    study = inputs.open_study(flags, solving=False)
    out = inputs.output_folder(flags, "backtest")
    displaced = list(FITTED) if getattr(flags, "calibrate", False) else []
    if "realistic" not in getattr(flags, "operations", ["realistic"]):
        displaced += options_of(OperatingOptions)
    options = {name: value for name, value in study.backtest_options.items() if name not in displaced}
    options |= flagged(flags, BacktestOptions) | {"progress": not flags.quiet}
    found = crewlab.backtest(study.of_its_fleet(study.history), study.rules, out=out, **options)
    if not flags.quiet:
        _say(str(found), _notes_text(study.history.notes), f"Saved in {out}")
    return 0


def inspect(flags: Namespace) -> int:
    options = (
        inputs.window(flags) | given(flags, "carrier", "airports", "repeat") | inputs.reading_options(flags)
    )
    _say(*(str(crewlab.inspect(file, **options)) for file in flags.files))
    return 0


def init(flags: Namespace) -> int:
    from crewlab.workbench.studies import lay_out

    for path, new in lay_out(Path(flags.folder)).items():
        print("wrote" if new else "kept ", path)
    print("\nIn that folder, try `crewlab solve --study data/demo.toml` or `jupyter lab`.")
    return 0


def figures(flags: Namespace) -> int:
    report = crewlab.figures(flags.study, out=flags.out, workers=flags.workers, history=flags.history)
    print(f"The report is {report}")
    return 0


def sweep(flags: Namespace) -> int:
    from crewlab.workbench import parse_grid

    grid = parse_grid(flags.parameter)
    table = crewlab.sweep(flags.notebook, grid, **given(flags, "out", "workers", "scheduler", "history"))
    return 1 if (table["error"] != "").any() else 0


def _save(result: Result, folder: Path) -> Path:
    saved = save_result(result, folder)
    if saved != folder:
        logger.warning(f"This run found no plan, so the earlier plan in {folder} stays as it was.")
    return saved


def _beyond_reach(plan: Plan, rules: Rules) -> pd.DataFrame:
    """The legs that the plan does not fly and no legal pairing could, which are not the plan's fault."""
    none = pd.DataFrame({"leg": [], "reason": []})
    if not (unflown := plan.unflown):
        return none
    rules.check_against(plan.schedule)
    from crewlab.pricing.coverage import excused_legs  # numba takes a second to import

    try:
        uncovered = excused_legs(plan.schedule, rules)
    except InputError as error:  # too many duties to list; the plan can still be checked
        print(f"crewlab: every leg that is not flown counts as a fault, since {error}", file=sys.stderr)
        return none
    return uncovered[uncovered["leg"].isin(unflown)]


def _report(flags: Namespace, headline: str, result: Result, out: Path) -> None:
    if not flags.quiet:
        unsaid = [note for note in all_notes(result) if note not in headline]
        _say(headline, _uncovered_text(result.uncovered, _LISTED), _notes_text(unsaid), f"Saved in {out}")


def _uncovered_text(uncovered: pd.DataFrame, most: int) -> str:
    lines = [f"  {leg}: {reason}" for leg, reason in uncovered[["leg", "reason"]].head(most).to_numpy()]
    if len(uncovered) > most:
        lines.append(f"  and {len(uncovered) - most:,} more")
    return "\n".join(["Uncovered legs, which no legal pairing can fly", *lines]) if lines else ""


def _notes_text(notes: Iterable[str]) -> str:
    return "\n".join(f"Note: {note}" for note in notes)


def _say(*paragraphs: str) -> None:
    print("\n\n".join(filter(None, paragraphs)))


def _write_tables(folder: Path, study: Study, **tables: pd.DataFrame) -> None:
    texts = {name: to_csv(with_offsets(table), study.schedule.synthetic) for name, table in tables.items()}
    write_files(folder, {f"{name}.csv": text for name, text in texts.items()})
