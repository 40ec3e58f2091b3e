"""Roll through the windows: plan each, then fly its plans."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from crewlab.core.errors import CrewlabError, InputError
from crewlab.core.history import History, to_day
from crewlab.core.options import takes
from crewlab.core.result import Result, StopReason, verdict
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import recipe_for
from crewlab.core.trial_settings import OPERATIONS, BacktestOptions
from crewlab.display import to_csv
from crewlab.evaluation.simulation import simulate
from crewlab.io.atomic import check_writable, write_files
from crewlab.summaries import RULE_OF_THUMB
from crewlab.workbench.backtesting.outcome import CHEAPEST, Backtest
from crewlab.workbench.backtesting.planning import Job, make_plans

_FIGURES = ("cost", "crews", "aircraft_changes", "swaps", "gap", "seconds")


class Window(NamedTuple):
    name: str  # its first day
    schedule: Schedule
    past: History
    future: History


def _days(count: int) -> pd.Timedelta:
    return pd.Timedelta(days=count)


def list_windows(history: History, asked: BacktestOptions) -> list[Window]:
    if not len(history):
        raise InputError("the history has no flights")
    dates = history.flights["date"]
    first = dates.min() + _days(asked.past_days) if asked.first is None else to_day(asked.first)
    if first <= dates.min():
        raise InputError(f"the history ({history.span}) has no day before the first window, {first:%Y-%m-%d}")
    room = (dates.max() - first).days + 1 - max(asked.future_days, asked.days)
    if room < asked.windows - 1:
        raise InputError(
            f"the history ({history.span}) has room for {max(room + 1, 0)} windows from {first:%Y-%m-%d}, not "
            f"{asked.windows}: lower windows, past_days or future_days, or give an earlier first day"
        )
    step = room // max(asked.windows - 1, 1)
    step -= step % 7 == 0  # or every window would fall on the same days of the week
    return [_window(history, first + _days(number * step), asked) for number in range(asked.windows)]


def _window(history: History, start: pd.Timestamp, asked: BacktestOptions) -> Window:
    past, future = history.split(start)
    past, future = (
        past.split(start - _days(asked.past_days))[1],
        future.split(start + _days(asked.future_days))[0],
    )
    if not len(past):
        raise InputError(f"the history has no flight in the {asked.past_days} days before {start:%Y-%m-%d}")
    return Window(f"{start:%Y-%m-%d}", history.schedule(start, start + _days(asked.days - 1)), past, future)


@takes(BacktestOptions, elsewhere=RULES_ELSEWHERE)
def backtest(history: History, rules: Rules, *, out: str | Path | None = None, **options: Any) -> Backtest:
    """Plan many windows, each on the days before it alone, and fly each plan through the days that followed.

    Each window gets a cheapest plan and, within one budget, the rule of thumb and the robust plans. With `out`, the
    plans and tables are saved there, and plans that an earlier call saved are not made again.
    """
    asked, folder = BacktestOptions(**options), None if out is None else Path(out)
    windows = list_windows(history, asked)
    if folder is not None:
        check_writable(folder)
    ways, notes = _ways(asked), []
    if not all(window.schedule.has_tails for window in windows):
        del ways[RULE_OF_THUMB]
        notes.append(
            "a window has no tails, so there is no rule of thumb, and the cheapest plan is the reference"
        )
    search = {name: getattr(asked, name) for name in ("method", "solver", "gap", "time_limit", "seed")}
    firsts = [Job(w.name, CHEAPEST, w.schedule, rules, w.past, "", asked.epsilon, search) for w in windows]
    results = make_plans(firsts, asked, folder)
    search = search | {"hold_crews": asked.hold_crews}
    others = [
        replace(
            job,
            name=name,
            recipe=recipe_for(way["delay_model"], asked.recipe),
            options=search | way,
            cheapest=results[job],
        )
        for job in firsts
        if results[job].plan is not None
        for name, way in ways.items()
    ]
    results |= make_plans(others, asked, folder)

    plans, days = [], []
    for window in windows:
        own = {job.name: results[job] for job in (*firsts, *others) if job.window == window.name}
        if failed := [f"{name}: {r.cause or verdict(r)}" for name, r in own.items() if r.plan is None]:
            notes.append(f"the window of {window.name} is left out, as it lacks a plan ({failed[0]})")
            continue
        plans += [_plan_row(window, name, result) for name, result in own.items()]
        days.append(_fly(window, own, rules, asked))
    if not days:
        raise CrewlabError(f"no window has all its plans; {notes[-1]}")
    if stopped := sum(result.stop_reason == StopReason.TIME_LIMIT for result in results.values()):
        notes.append(f"the time limit ended {stopped} of the {len(results)} searches")
    if asked.reroute and not rules.fleets:
        typed = any(any(window.schedule.aircraft_types) for window in windows)
        notes.append(f"re-routing took all aircraft {'of one type ' * typed}as one fleet")
    found = Backtest(
        pd.DataFrame(plans), pd.concat(days, ignore_index=True), vars(asked), history.synthetic, tuple(notes)
    )
    if folder is not None:
        tables = {
            "plans": found.plans,
            "windows": found.windows,
            "days": found.days,
            "backtest": found.summary,
        }
        write_files(
            folder,
            {
                f"{name}.csv": to_csv(table.assign(synthetic=found.synthetic))
                for name, table in tables.items()
            },
        )
    return found


def _ways(asked: BacktestOptions) -> dict[str, dict[str, Any]]:
    """The options of each plan within the budget. The rule of thumb chooses on the richest scenarios too."""
    ways: dict[str, dict[str, Any]] = {RULE_OF_THUMB: {"method": RULE_OF_THUMB, "delay_model": "network"}}
    ways |= {model: {"delay_model": model} for model in asked.delay_models}
    return ways | ({"network+reroute": {"delay_model": "network", "reroute": True}} if asked.reroute else {})


def _plan_row(window: Window, name: str, result: Result) -> dict[str, Any]:
    counts = {"legs": len(window.schedule), "uncovered": len(result.uncovered)}
    figures = {figure: getattr(result, figure) for figure in _FIGURES}
    return {
        "window": window.name,
        "plan": name,
        **counts,
        **figures,
        "charge": result.settings.get("charge"),
        "search": verdict(result),
    }


def _fly(window: Window, results: dict[str, Result], rules: Rules, asked: BacktestOptions) -> pd.DataFrame:
    plans = {name: result.plan for name, result in results.items()}
    draws = {"draws": "stand-ins", "runs": asked.runs, "seed": asked.seed}
    flown = {
        (window.name, operation): simulate(plans, rules, window.future, **draws, **policy).by_day
        for operation, policy in OPERATIONS.items()
    }
    return pd.concat(flown, names=["window", "operation"]).reset_index([0, 1])
