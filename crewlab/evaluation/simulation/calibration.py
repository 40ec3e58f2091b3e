"""Fit the realistic way of operating to an airline's own records."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from crewlab.core.errors import InputError
from crewlab.core.history import History
from crewlab.core.operating import FITTED, OperatingOptions
from crewlab.core.options import options_of, takes
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.trial_settings import simulation_options
from crewlab.delays.split import split_delays
from crewlab.display import Table
from crewlab.evaluation.simulation.airline.timetable import Values
from crewlab.evaluation.simulation.simulator import simulate

RUNS_FOR_EACH_DAY = 3
MOST_STEPS = 6
PULL = 0.1  # toward the defaults, which settles what the records leave open


class _Knob(NamedTuple):
    low: float
    high: float
    step: float  # a change that shows through the noise of the runs
    decimals: int


_KNOBS = {
    "quickest_turn": _Knob(0, 120, 5, 0),
    "swap_saving": _Knob(0, 600, 20, 0),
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
    past, as simulated `before` the fit, and as `simulated` after it."""

    options: dict[str, Any]
    table: pd.DataFrame
    rules: Rules
    synthetic: bool

    def against(self, plan: Plan, history: History) -> pd.DataFrame:
        """The `recorded` and the `simulated` measures on other days, which the fit has not seen."""
        return _side_by_side(plan, self.rules, history, self.options).reset_index(names="measure")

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
        shown = shown.rename(columns={"before": "before the fit", "simulated": "after it"})
        fitted = ", ".join(f"{name} = {self.options[name]}" for name in FITTED)
        return Table(
            shown, "The past, as recorded and as simulated", f"With {fitted}.", synthetic=self.synthetic
        )


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{name}" = {count}' for name, count in value.items()) + "}"
    return f'"{value or "none"}"' if value is None or isinstance(value, str) else f"{value:g}"


@takes(OperatingOptions)
def calibrate(plan: Plan, rules: Rules, past: History, **options: Any) -> Calibration:
    """Fit `quickest_turn`, `swap_saving`, `cancel_after` and `kept_cancellations`, so that the plan, flown through the
    past under the operation `realistic`, is as punctual, passes on as much delay and loses as many flights as the
    airline did. Give the airline's own plan, or the rule of thumb's. An option that is given is held as it is.
    """
    options = {"operation": "realistic", **options}
    usual = simulation_options(options)
    usual = replace(usual, quickest_turn=usual.turn_under(rules.aircraft_turn))
    start = {name: getattr(usual, name) for name in FITTED}
    free = [name for name in FITTED if name not in options]
    low, high, step, _ = np.array([_KNOBS[name] for name in free], float).reshape(-1, 4).T
    first = np.clip([start[name] for name in free], low, high)
    tried: dict[tuple[float, ...], pd.DataFrame] = {}

    def settings(steps: Values) -> dict[str, Any]:
        values = zip(free, (first + steps * step).clip(low, high).tolist(), strict=True)
        return {name: round(value, _KNOBS[name].decimals or None) for name, value in values}

    def outcome(steps: Values) -> pd.DataFrame:
        key = tuple(settings(steps).values())
        if key not in tried:
            tried[key] = _side_by_side(plan, rules, past, options | settings(steps))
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
    table = outcome(steps).assign(before=before["simulated"])[["recorded", "before", "simulated"]]
    fitted = options | start | settings(steps)
    order = ["operation", *options_of(OperatingOptions)]
    fitted = {name: fitted[name] for name in order if name in fitted}
    return Calibration(fitted, table.reset_index(names="measure"), rules, past.synthetic)


def _misses(table: pd.DataFrame) -> Values:
    """In tolerances. The floor keeps a record with no cancellations from deciding everything."""
    scales = [
        measure.tolerance * (max(table["recorded"][name], 0.1) if measure.relative else 1)
        for name, measure in _MEASURES.items()
    ]
    return (table["simulated"] - table["recorded"]).to_numpy(float) / scales


def _side_by_side(plan: Plan, rules: Rules, history: History, options: dict[str, Any]) -> pd.DataFrame:
    runs = RUNS_FOR_EACH_DAY * history.flights["date"].nunique()
    flown = simulate(plan, rules, history, runs=max(runs, 1), **options)
    legs = len(plan.schedule.without_rides)
    simulated = {
        "on_time_15": flown.mean("plan", "on_time_15"),
        "propagated_delay": flown.mean("plan") / legs,
        "cancellations": 100 * flown.mean("plan", "cancellations") / legs,
    }
    turn = simulation_options(options).turn_under(rules.aircraft_turn)
    return pd.DataFrame({"recorded": _recorded(plan.schedule, history, turn), "simulated": simulated})


def _recorded(schedule: Schedule, history: History, aircraft_turn: float) -> dict[str, float]:
    """Of the flights on the schedule's routes. A diverted one is left out, as the simulation has none."""
    routes = pd.MultiIndex.from_frame(schedule.without_rides.legs[["origin", "destination"]])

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
