"""Compile the solver ahead of its first use."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import Tuning
from crewlab.delays.demo import demo_airline
from crewlab.delays.scenarios import build_scenarios


@cache
def compile_solver() -> None:
    """Solve tiny problems as if they were large, so that no later solve waits for a kernel to compile.

    That takes about a minute on a new installation. Afterwards it only loads the compiled code.
    """
    from crewlab.planning.solving import solve  # numba takes a second to import

    history = demo_airline(daily_flights=16, airports=4, days=8)
    schedule = history.schedule("2013-01-07", "2013-01-08")
    problem = (schedule, Rules(bases=["ESB"]), build_scenarios(schedule, history))
    as_if_large = Tuning(interior_legs=1, last_legs=1, window_legs=4)
    asked: dict[str, Any] = {"epsilon": 0.01, "progress": False}
    solve(*problem, **asked, delay_model="network", reroute=True, rounds=1, tuning=as_if_large)
    solve(*problem, **asked, gap=0, tuning=replace(as_if_large, listed_duties=0))
    _call_the_rarer_kernels(*problem)


def _call_the_rarer_kernels(schedule: Schedule, rules: Rules, scenarios: Scenarios) -> None:
    """Only problems that are large, hard or have certain rules come to these."""
    from crewlab.model.problem import Problem
    from crewlab.pricing.choices import Shortlist
    from crewlab.pricing.pool import list_pairings
    from crewlab.search.enumerated_lp import EnumeratedLP
    from crewlab.search.master import Master

    columns = list_pairings(schedule, rules, scenarios).columns
    _ = columns.worked_days, columns.scenario_delays
    Shortlist.of_all(columns.network).around(np.ones(len(schedule), bool))
    master = Master(Problem.cheapest(columns.network), columns)
    duals = master.solve().duals
    master.prices(duals).reduced_costs(columns)
    lp = EnumeratedLP(master.problem, columns, master, duals)
    with_a_cut = lp.root._replace(cuts=(np.arange(3),)).with_rows(np.full(1, -1), 1, np.full(1, 2.0))
    lp.descent(with_a_cut).trials(1)
