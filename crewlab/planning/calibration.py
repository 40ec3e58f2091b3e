"""Fit the realistic way of operating to an airline's own records."""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from crewlab.core.arguments import check_class
from crewlab.core.errors import CrewlabError, InputError
from crewlab.core.history import History
from crewlab.core.operating import FITTED, OperatingOptions
from crewlab.core.options import options_of, takes
from crewlab.core.plan import Plan
from crewlab.core.progress import logger
from crewlab.core.result import StopReason
from crewlab.core.rules import Rules
from crewlab.core.trial_settings import CalibrationOptions, among, simulation_options
from crewlab.delays.scenarios import build_scenarios
from crewlab.delays.split import split_delays
from crewlab.display import Table
from crewlab.evaluation.simulation.airline.timetable import Values
from crewlab.evaluation.simulation.simulator import simulate
from crewlab.planning.solving import solve
from crewlab.summaries import RULE_OF_THUMB

EPSILON = 0.01  # of the plans that stand in for the airline's
GAP = 0.03
RUNS_FOR_EACH_DAY = 2
MOST_STEPS = 6
PULL = 0.05  # toward the defaults, which settles what the records leave open


class _Knob(NamedTuple):
    low: float
    high: float
    step: float  # a change that shows through the noise of the runs
    decimals: int


_KNOBS = {
    "quickest_turn": _Knob(0, 120, 5, 0),
    "swap_saving": _Knob(5, 600, 20, 0),
    "cancel_after": _Knob(60, 1440, 90, 0),
    "kept_cancellations": _Knob(0, 1, 0.15, 2),
}


class _Measure(NamedTuple):
    label: str
    tolerance: float
    relative: bool


_MEASURES = {
    "on_time_15": _Measure("On time within 15 minutes (%)", 2, False),
    "propagated_delay": _Measure("Propagated delay (minutes a flight)", 0.10, True),
    "cancellations": _Measure("Cancelled (%)", 0.15, True),
}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """`options` are for `simulate`, `compare` and `recommend`. `table` holds each `measure` as `recorded` in the
    past and as `simulated`, before the fit and after it. The recorded delay depends on the turn that splits it."""

    options: dict[str, Any]
    table: pd.DataFrame
    rules: Rules
    synthetic: bool
    _asked: CalibrationOptions

    def against(self, history: History, plans: Plan | Sequence[Plan] | None = None) -> pd.DataFrame:
        """The `recorded` and the `simulated` measures on other days, which the fit has not seen."""
        flown = stand_in_plans(history, self.rules, self._asked) if plans is None else _listed(plans)
        return _side_by_side(flown, self.rules, history, self.options).reset_index(names="measure")

    @property
    def as_toml(self) -> str:
        """The options as a study file's table. A function is left out."""
        lines = [f"{name} = {_toml(value)}" for name, value in self.options.items() if not callable(value)]
        return "\n".join(["[simulate]", *lines])

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

    def _table(self) -> Table:
        shown = self.table.assign(measure=[_MEASURES[name].label for name in self.table["measure"]])
        shown = shown.rename(columns=lambda name: name.replace("_before", ", before the fit"))
        fitted = ", ".join(f"{name} = {self.options[name]}" for name in FITTED)
        return Table(
            shown, "The past, as recorded and as simulated", f"With {fitted}.", synthetic=self.synthetic
        )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(name)} = {count}" for name, count in value.items()) + "}"
    return json.dumps("none" if value is None else value)


@takes(CalibrationOptions)
def calibrate(
    past: History, rules: Rules, plans: Plan | Sequence[Plan] | None = None, **options: Any
) -> Calibration:
    """Fit `quickest_turn`, `swap_saving`, `cancel_after` and `kept_cancellations`, so that the operation `realistic`
    is as punctual in the past, passes on as much delay and loses as many flights as the airline did.

    `plans` are the airline's own for some days of that past. Without them, the rule of thumb's stand in. An option
    that is given is held as it is.
    """
    asked = CalibrationOptions(**options)
    options = {
        "operation": "realistic",
        **{name: getattr(asked, name) for name in among(options, OperatingOptions)},
    }
    usual = simulation_options(options, rules)
    flown = stand_in_plans(past, rules, asked) if plans is None else _listed(plans)
    usual = replace(usual, quickest_turn=usual.turn_under(rules.aircraft_turn))
    start = {name: getattr(usual, name) for name in FITTED}
    free = [name for name in FITTED if name not in options]
    low, high, step, _ = np.array([_KNOBS[name] for name in free], float).reshape(-1, 4).T
    first = np.clip([start[name] for name in free], low, high)
    level = logging.INFO if asked.progress else logging.DEBUG
    tried: dict[tuple[float, ...], pd.DataFrame] = {}

    def settings(steps: Values) -> dict[str, Any]:
        values = zip(free, (first + steps * step).clip(low, high).tolist(), strict=True)
        return {name: round(value, _KNOBS[name].decimals or None) for name, value in values}

    def outcome(steps: Values) -> pd.DataFrame:
        key = tuple(settings(steps).values())
        if key not in tried:
            tried[key] = _side_by_side(flown, rules, past, options | settings(steps))
            logger.log(
                level, "Calibrating: tried %s", ", ".join(f"{k} {v}" for k, v in settings(steps).items())
            )
        return tried[key]

    def misses(steps: Values) -> Values:
        return np.append(_misses(outcome(steps)), PULL * steps)

    def slopes(steps: Values) -> Values:
        ways = np.where(first + (steps + 1) * step <= high, 1.0, -1.0)
        return np.column_stack(
            [(misses(steps + move) - misses(steps)) * move.sum() for move in np.diag(ways)]
        )

    steps = np.zeros(len(free))
    before = outcome(steps)
    if free:
        bounds = ((low - first) / step, (high - first) / step)
        steps = least_squares(
            misses, steps, slopes, bounds, "dogbox", ftol=0.02, x_scale=4, max_nfev=MOST_STEPS
        ).x
    table = before.add_suffix("_before").join(outcome(steps))
    fitted = options | start | settings(steps)
    order = ["operation", *options_of(OperatingOptions)]
    fitted = {name: fitted[name] for name in order if name in fitted}
    return Calibration(fitted, table.reset_index(names="measure"), rules, past.synthetic, asked)


def stand_in_plans(history: History, rules: Rules, asked: CalibrationOptions) -> list[Plan]:
    """The rule of thumb's plans for some windows of the history, or without tails the cheapest."""
    dates = history.flights["date"].drop_duplicates().sort_values().tolist()
    last = len(dates) - asked.days
    if last < 1:
        raise InputError(
            f"the history ({history.span}) is too short for a window of {asked.days} days and its past"
        )
    plans = []
    for place in sorted(
        {max(round(last * (number + 0.5) / asked.windows), 1) for number in range(asked.windows)}
    ):
        schedule = history.schedule(dates[place], dates[place + asked.days - 1])
        how: dict[str, Any] = {"gap": GAP, "time_limit": asked.time_limit, "progress": False}
        if schedule.has_tails:
            scenarios = build_scenarios(schedule, history, rules.aircraft_turn, recipe="stand-ins")
            how |= {"scenarios": scenarios, "method": RULE_OF_THUMB, "epsilon": EPSILON}
        result = solve(schedule, rules, **how)
        if result.stop_reason == StopReason.INTERRUPTED:
            raise KeyboardInterrupt
        if result.plan is None:
            cause = result.cause or result.stop_reason
            raise CrewlabError(
                f"the window of {dates[place]:%Y-%m-%d} has no plan to calibrate with: {cause}"
            )
        plans.append(result.plan)
    return plans


def _listed(plans: Plan | Sequence[Plan]) -> list[Plan]:
    listed = list(plans) if isinstance(plans, list | tuple) else [plans]
    if not listed:
        raise InputError("plans is empty; leave it out to let the rule of thumb's stand in")
    for plan in listed:
        check_class("plan", plan, ["Plan"])
    return cast(list[Plan], listed)


def _misses(table: pd.DataFrame) -> Values:
    """In tolerances. The floor keeps a record with no cancellations from deciding everything."""
    scales = [
        measure.tolerance * (max(table["recorded"][name], 0.1) if measure.relative else 1)
        for name, measure in _MEASURES.items()
    ]
    return (table["simulated"] - table["recorded"]).to_numpy(float) / scales


def _side_by_side(plans: list[Plan], rules: Rules, history: History, options: dict[str, Any]) -> pd.DataFrame:
    runs = max(RUNS_FOR_EACH_DAY * history.flights["date"].nunique(), 1)
    flown = [simulate(plan, rules, history, runs=runs, **options) for plan in plans]
    legs = np.array([len(plan.schedule.without_rides) for plan in plans])
    means = {name: np.array([one.mean("plan", name) for one in flown]) for name in _MEASURES}
    simulated = {
        "on_time_15": means["on_time_15"] @ legs / legs.sum(),
        "propagated_delay": means["propagated_delay"].sum() / legs.sum(),
        "cancellations": 100 * means["cancellations"].sum() / legs.sum(),
    }
    turn = simulation_options(options).turn_under(rules.aircraft_turn)
    return pd.DataFrame({"recorded": _recorded(plans, history, turn), "simulated": simulated})


def _recorded(plans: list[Plan], history: History, aircraft_turn: float) -> dict[str, float]:
    """Of the flights on the plans' routes. A diverted one is left out, as the simulation has none."""
    legs = pd.concat([plan.schedule.without_rides.legs for plan in plans])
    routes = pd.MultiIndex.from_frame(legs[["origin", "destination"]])

    def on_its_routes(flights: pd.DataFrame) -> pd.DataFrame:
        return flights[pd.MultiIndex.from_frame(flights[["origin", "destination"]]).isin(routes)]

    flown = on_its_routes(split_delays(history, aircraft_turn))
    cancelled = int(on_its_routes(history.flights)["cancelled"].sum())
    if flown.empty:
        raise InputError(f"no planned route was flown in the history ({history.span})")
    flights = len(flown) + cancelled
    return {
        "on_time_15": 100 * (flown["total"] < 15).sum() / flights,
        "propagated_delay": flown["propagated"].sum() / flights,
        "cancellations": 100 * cancelled / flights,
    }
