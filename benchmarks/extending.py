"""A researcher's Pyomo model: how long the worst days take to prove, and what planning for them buys."""

from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import crewlab
from benchmarks.harness import Row, apart
from benchmarks.problems import hawaiian_study
from crewlab.delays.scenarios import daily_delays

WORST_SHARE = 0.25
WINDOWS = 6
DAYS_APART = 10
OPTIONS: dict[str, Any] = {"gap": 0.01, "time_limit": 120, "progress": False}


class Trial(NamedTuple):
    seconds: float
    gap: float
    past: float  # its worst days against those of the plan of least mean delay
    future: float


def worst_days(m: Any) -> None:
    m.level = pyo.Var(bounds=(0, None))
    m.over = pyo.Var(m.W, bounds=(0, None))
    m.tail = pyo.Constraint(m.W, rule=lambda m, w: m.over[w] >= m.scenario_delay[w] - m.level)
    m.objective.set_value(m.level + sum(m.over.values()) / (WORST_SHARE * len(m.W)))


def _worst(result: crewlab.Result, days: crewlab.Scenarios) -> float:
    delays = crewlab.evaluate(result.plan, result.rules, days, delay_model=result.delay_model).scenario_delays
    level = np.quantile(delays, 1 - WORST_SHARE, method="inverted_cdf")
    return level + np.maximum(delays - level, 0).mean() / WORST_SHARE


def _trial(window: int, delay_model: str) -> Trial:
    study = hawaiian_study()
    dates = study.future.flights["date"].drop_duplicates().sort_values().iloc[2 + DAYS_APART * window :]
    schedule = study.future.schedule(dates.iloc[0], dates.iloc[3], legs=376)
    past = crewlab.build_scenarios(schedule, study.past)
    future = daily_delays(schedule, study.future, stand_ins=np.random.default_rng(0))
    inputs = (schedule, study.rules, past)
    careful = crewlab.solve(*inputs, epsilon=0.01, delay_model=delay_model, extend=worst_days, **OPTIONS)
    usual = crewlab.solve(*inputs, budget=careful.budget, delay_model=delay_model, **OPTIONS | {"gap": 1e-3})
    ratios = (_worst(careful, days) / _worst(usual, days) for days in (past, future))
    return Trial(careful.seconds, careful.gap, *ratios)


def worst_days_benchmark() -> Iterator[Row]:
    airline = "the synthetic demo airline" if hawaiian_study().synthetic else "Hawaiian"
    yield (
        f"376 legs of {airline}, ε = 1%",
        f"within 1%, of {WINDOWS}",
        "median time",
        "worst time",
        "widest gap",
        "worst days, past",
        "worst days, unseen",
    )
    for delay_model in ("crew", "aircraft", "network"):
        trials = [apart(_trial, window, delay_model).answer for window in range(WINDOWS)]
        seconds, gaps, past, future = np.array(trials).T
        yield (
            f"`{delay_model}`",
            str(np.count_nonzero(gaps <= 1.0001 * OPTIONS["gap"])),
            f"{median(seconds):.0f} s",
            f"{max(seconds):.0f} s",
            f"{max(gaps):.2%}",
            *(f"{median(ratios):.3f} ({min(ratios):.3f} to {max(ratios):.3f})" for ratios in (past, future)),
        )
