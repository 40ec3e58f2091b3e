"""Roll through the windows: make each plan as a job, then fly the plans."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import pandas as pd

from crewlab.core.constraints import Total, plain
from crewlab.core.errors import CrewlabError, InputError, naming
from crewlab.core.flight_settings import recipe_for
from crewlab.core.history import History, to_day
from crewlab.core.operating import FITTED, OperatingOptions, PriceOptions
from crewlab.core.options import takes
from crewlab.core.result import Result, StopReason, verdict
from crewlab.core.rules import RULES_ELSEWHERE, Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SolveOptions
from crewlab.core.time_limits import flights_of, named_flights, need_fixed_flights
from crewlab.core.trial_settings import BacktestOptions, among, simulation_options
from crewlab.delays.scenarios import build_scenarios
from crewlab.display import to_csv
from crewlab.evaluation.simulation.money import NO_TOTAL, Prices
from crewlab.evaluation.simulation.simulator import simulate
from crewlab.io.atomic import write_files
from crewlab.io.results import load_result, save_result
from crewlab.planning.calibration import calibrate
from crewlab.planning.solving import solve
from crewlab.search.run import Run
from crewlab.search.solving import aim_for, solve_crews
from crewlab.summaries import RULE_OF_THUMB, TIMING_ASSUMES
from crewlab.workbench.backtesting.outcome import CHEAPEST, Backtest
from crewlab.workbench.jobs import Job, run_jobs, versions

_FILES = {"plans": "plans.csv", "windows": "windows.csv", "days": "days.csv", "summary": "backtest.csv"}
_FIGURES = ("cost", "crews", "aircraft_changes", "swaps", "gap", "seconds")


@dataclass(frozen=True, eq=False)
class PlanJob(Job):
    """It holds nothing of the window's future."""

    window: str
    name: str
    schedule: Schedule
    rules: Rules
    epsilon: float
    options: dict[str, Any]
    scenarios: Scenarios | None = None
    cheapest: Result | None = None  # without it, this is the job that finds it

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"{self.window} {self.name}"

    @cached_property
    def key(self) -> str | None:
        """A fingerprint of all that the plan depends on. A function has none: it may change behind its name."""
        if self.rules.functions or any(map(_has_function, self.options.values())):
            return None
        legs = self.schedule.legs.to_csv()  # pandas 2 may pickle equal tables differently
        given = [legs, dict(self.schedule.zones), self.rules.to_dict(), self.scenarios]
        cost = self.cheapest and self.cheapest.cost
        return joblib.hash([given, self.epsilon, cost, plain(self.options), versions()], "sha1")

    def run(self) -> Result:
        with naming(f"the window of {self.window}"):
            if self.cheapest is None:
                asked = SolveOptions(**self.options, progress=False)
                return solve_crews(Run(self.schedule, self.rules, None, asked), asked, aim_for(self.epsilon))
            budget = (1 + self.epsilon) * (self.cheapest.cost or 0)
            # Holding the crews takes the cheapest plan, which the start has proven already.
            limit = {"epsilon": self.epsilon} if self.options["hold_crews"] else {"budget": budget}
            options: dict[str, Any] = self.options | limit | {"start": self.cheapest, "progress": False}
            return solve(self.schedule, self.rules, self.scenarios, **options)

    def saved(self, path: Path) -> Result | None:
        with suppress(InputError):
            if self.key and (result := load_result(path)).settings.get("backtest") == self.key:
                return result
        return None

    def finish(self, outcome: Result, path: Path | None) -> str:
        if outcome.stop_reason == StopReason.INTERRUPTED:  # its best plan so far is not this job's result
            raise KeyboardInterrupt
        if path:
            save_result(replace(outcome, settings={**outcome.settings, "backtest": self.key}), path)
        return f"{verdict(outcome)}, {outcome.seconds:.0f} s"


def _has_function(option: Any) -> bool:
    return any(map(callable, vars(option).values())) if isinstance(option, Total) else callable(option)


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
    past = history.split(start)[0].split(start - _days(asked.past_days))[1]
    future = history.split(start)[1].split(start + _days(asked.future_days))[0]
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
    realistic = among(options, OperatingOptions)
    for name in [*realistic, *(["calibrate"] if asked.calibrate else [])]:
        if "realistic" not in asked.operations:
            raise InputError(f"{name} is for the operation realistic: add that to operations")
    simulation_options(
        realistic | {"operation": "realistic"}, rules
    )  # which refuses what does not go together
    prices = Prices.of(rules, asked, set(options))
    windows = list_windows(history, asked)
    if asked.retime:
        need_fixed_flights(rules, history.flights["flight"])
    notes = [f"{NO_TOTAL}, since {prices.complaint}"] if prices.unpriced else []
    with_rule = all(window.schedule.has_tails for window in windows)
    if not with_rule:
        notes.append(
            "a window has no tails, so there is no rule of thumb, and the cheapest plan is the reference"
        )
    jobs = [job for window in windows for job in _jobs(window, rules, asked, with_rule)]
    results: dict[str, dict[str, Result]] = {window.name: {} for window in windows}

    def make(some: list[PlanJob]) -> None:
        paths = {job: folder and folder / job.window / job.name for job in some}
        made = dict(run_jobs(paths, asked.workers, asked.scheduler, asked.progress))
        for job in some:
            results[job.window][job.name] = made[job]

    make([job for job in jobs if job.name == CHEAPEST])
    others = [replace(job, cheapest=results[job.window][CHEAPEST]) for job in jobs if job.name != CHEAPEST]
    make([job for job in others if job.cheapest and job.cheapest.plan is not None])

    if asked.calibrate:
        past = windows[0].past
        realistic = calibrate(past, rules, days=asked.days, progress=asked.progress, **realistic).options
        fitted = ", ".join(f"{name} = {realistic[name]}" for name in FITTED)
        notes.append(f"the operation realistic was fitted to {past.span}: {fitted}")
    plans = []
    days: list[pd.DataFrame] = []
    for window in windows:
        own = results[window.name]
        if failed := [f"{name}: {r.cause or verdict(r)}" for name, r in own.items() if r.plan is None]:
            notes.append(f"the window of {window.name} is left out, as it lacks a plan ({failed[0]})")
            continue
        plans += [_plan_row(window, name, result) for name, result in own.items()]
        days.append(_fly(window, own, rules, asked, realistic, among(options, PriceOptions)))
    if not days:
        raise CrewlabError(f"no window has all its plans; {notes[-1]}")
    endings = [result.stop_reason for own in results.values() for result in own.values()]
    if stopped := endings.count(StopReason.TIME_LIMIT):
        notes.append(f"the time limit ended {stopped} of the {len(endings)} searches")
    for name, value in asked.own_model.items():
        given = f"the objective {value.name!r}" if name == "objective" else f"the model of {plain(value)}"
        notes.append(f"the robust plans alone were given {given}")
    if asked.reroute and not rules.fleets:
        typed = any(any(window.schedule.aircraft_types) for window in windows)
        notes.append(f"re-routing took all aircraft {'of one type ' * typed}as one fleet")
    if asked.retime:
        notes.append(TIMING_ASSUMES[0].lower() + TIMING_ASSUMES[1:-1])
    settings = vars(asked) | {"currency": prices.currency}
    if "realistic" in asked.operations:
        settings |= among(vars(simulation_options(realistic | {"operation": "realistic"})), OperatingOptions)
    found = Backtest(
        pd.DataFrame(plans), pd.concat(days, ignore_index=True), settings, history.synthetic, tuple(notes)
    )
    if folder is not None:
        tables = {file: getattr(found, key).assign(synthetic=found.synthetic) for key, file in _FILES.items()}
        write_files(folder, {file: to_csv(table) for file, table in tables.items()})
    return found


def _jobs(window: Window, rules: Rules, asked: BacktestOptions, with_rule: bool) -> Iterator[PlanJob]:
    """The cheapest plan, and those within its budget. The rule of thumb chooses on the richest scenarios too."""
    search = {name: getattr(asked, name) for name in ("method", "solver", "gap", "time_limit", "seed")}
    flown = named_flights(list(rules.fixed_flights), window.schedule.legs["flight"]).any()
    rules = rules.replace(fixed_flights=flown.index[flown].tolist())
    yield (cheapest := PlanJob(window.name, CHEAPEST, window.schedule, rules, asked.epsilon, search))
    ways: dict[str, Any] = {}
    if with_rule:
        ways[RULE_OF_THUMB] = {"method": RULE_OF_THUMB, "delay_model": "network"}
    ways |= {model: {"delay_model": model, **asked.own_model} for model in asked.delay_models}
    if asked.reroute:
        ways["network+reroute"] = {"delay_model": "network", "reroute": True}
    if asked.retime:
        ways.setdefault("network", {"delay_model": "network"})
        for name in (name for name in (RULE_OF_THUMB, "network", "network+reroute") if name in ways):
            ways[f"{name}+retime"] = ways[name] | {"retime": asked.retime}
    # Scenarios are made here and not in the jobs, so a recipe's function runs once and need not travel.
    built = {}
    for name, way in ways.items():
        recipe = recipe_for(way["delay_model"], asked.recipe)
        if (key := plain(recipe)) not in built:
            with naming(f"the window of {window.name}"):
                built[key] = build_scenarios(window.schedule, window.past, rules.aircraft_turn, recipe=recipe)
        options = search | {"hold_crews": asked.hold_crews} | way
        if asked.rounds and name.startswith("network+"):
            options["rounds"] = asked.rounds
        yield replace(cheapest, name=name, options=options, scenarios=built[key])


def _plan_row(window: Window, name: str, result: Result) -> dict[str, Any]:
    counts = {"legs": len(window.schedule), "uncovered": len(result.uncovered)}
    figures = {figure: getattr(result, figure) for figure in _FIGURES}
    if result.moves is not None:
        figures["moved_share"] = result.moves / len(set(flights_of(window.schedule)))
    search = {
        "charge": result.settings.get("charge"),
        "search": verdict(result),
        "cut_short": result.cut_short,
    }
    return {"window": window.name, "plan": name} | counts | figures | search


def _fly(
    window: Window,
    results: dict[str, Result],
    rules: Rules,
    asked: BacktestOptions,
    realistic: dict[str, Any],
    prices: dict[str, Any],
) -> pd.DataFrame:
    plans = {name: result.plan for name, result in results.items()}
    flown = {}
    for operation in asked.operations:
        options = {
            "operation": operation,
            "draws": "stand-ins",
            "runs": asked.runs,
            "seed": asked.seed,
        } | prices
        if operation == "realistic":
            options |= realistic
        flown[window.name, operation] = simulate(plans, rules, window.future, **options).by_day
    return pd.concat(flown, names=["window", "operation"]).reset_index([0, 1])
