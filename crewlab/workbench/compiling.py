"""Compile the solver before any clock is running."""

from functools import cache

from crewlab.core.rules import Rules
from crewlab.core.settings import Tuning
from crewlab.delays.demo import demo_airline
from crewlab.delays.scenarios import build_scenarios


@cache
def compile_solver() -> None:
    """Solve a tiny problem, so that no later time limit is spent on compiling.

    That takes about half a minute on a new installation. Afterwards it only loads the compiled code.
    """
    from crewlab.planning.solving import solve  # numba takes a second to import

    history = demo_airline(daily_flights=16, airports=4, days=8)
    schedule = history.schedule("2013-01-07", "2013-01-08")
    problem = (schedule, Rules(bases=["ESB"]), build_scenarios(schedule, history))
    as_if_large = Tuning(interior_legs=1)
    solve(
        *problem,
        epsilon=0.01,
        delay_model="network",
        reroute=True,
        rounds=1,
        tuning=as_if_large,
        progress=False,
    )
