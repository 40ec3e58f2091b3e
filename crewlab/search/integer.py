"""One integer program over given columns."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from crewlab.core.work import spend
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats
from crewlab.search.backends import Controls, Outcome, backend
from crewlab.search.search import Search

_GRACE_SECONDS = 0.2


def solve_integer(search: Search, columns: Columns, nodes: int | None = None) -> Outcome:
    """Offer the best plan among `columns` to the search, and give a lower bound on all plans among them.

    It returns early, with the bound so far, when time is up or after `nodes` nodes.
    """
    proof = search.proof
    monitor = search.monitor
    cutoff = search.proof.value
    if not len(columns):
        search.offer(columns)
        return Outcome(proof.value)
    monitor.check()
    incumbent = set() if proof.incumbent is None else set(proof.incumbent.keys)
    chosen = np.array([key in incumbent for key in columns.keys], float)
    start = chosen if incumbent and chosen.sum() == len(incumbent) else None
    left_behind = threading.Event()
    offering = threading.Lock()

    def on_solution(values: Floats) -> None:
        with offering:
            if not left_behind.is_set():
                search.offer(columns[values[: len(columns)] > 0.5])

    def should_stop() -> bool:
        return left_behind.is_set() or search.leader.proof.done or not monitor.remaining

    gap = 0.99 * proof.gap  # so that the solver's answer surely meets the cutoff
    constant = search.problem.constant
    beat = cutoff - constant if start is None else math.inf
    controls = Controls(gap, search.options.seed, nodes, start, beat, monitor, on_solution, should_stop)
    # A solver can go for seconds without looking at the clock, so it runs in a thread that need not be waited for.
    threads = ThreadPoolExecutor(1)
    solve = backend(search.options.solver).solve_integer
    running = threads.submit(solve, search.problem.program(columns), controls)
    threads.shutdown(wait=False)
    while monitor.remaining and not wait([running], 0.05).done:
        search.heartbeat()
    if not wait([running], _GRACE_SECONDS).done:
        with offering:
            left_behind.set()
        return Outcome(-math.inf)
    outcome = running.result()
    spend(50 * len(columns) + 100 * outcome.iterations)
    return outcome._replace(bound=min(outcome.bound + constant, cutoff))
