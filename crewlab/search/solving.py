"""A solve, which finds the cheapest plan and then the robust one within its budget."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from crewlab.core.plan import Plan
from crewlab.core.result import Result, StopReason, relative_gap
from crewlab.core.settings import SolveOptions
from crewlab.pricing.columns import Columns
from crewlab.search.earlier import feed
from crewlab.search.proof import exceeds
from crewlab.search.report import result_of
from crewlab.search.run import Run
from crewlab.search.search import Search

SHARE_FOR_THE_CHEAPEST = 0.4
_MOST_FOR_THE_CHEAPEST = 0.7  # to finish the step in hand


class _Try(NamedTuple):
    """A robust search, and the plan that set its budget."""

    cheapest_plan: Columns | None
    least_cost: float
    held: Mapping[tuple[str, str], int] | None
    robust: Search


def aim_for(epsilon: float) -> float:
    """What the cheapest plan costs too much widens the budget, so the heuristics try for a twentieth of ε."""
    return max(epsilon / 20, 1e-4)


def solve_crews(run: Run, asked: SolveOptions, aim: float | None = None) -> Result:
    """`aim` is for a cheapest plan alone: a gap tighter than the asked one, for the heuristics to try for."""
    epsilon = asked.epsilon
    budget = asked.budget
    with run.running():
        if not (cheapest := run.begin(asked.start)):
            return result_of(run, epsilon, budget, [])
        if budget is not None:  # any plan within it will do to start from
            cheapest.proof.enough = budget
            run.solve(cheapest, SHARE_FOR_THE_CHEAPEST)
            searches = [_robust(run, cheapest, budget, asked.start)]
            run.solve(searches[0])
        elif epsilon is not None:
            searches = _both_problems(run, cheapest, epsilon, asked.start)
            budget = (1 + epsilon) * searches[0].proof.value if len(searches) > 1 else None
        elif run.extension:
            searches = [run.last_search(cheapest.problem)]
            feed(searches[0], asked.start)
            run.solve(searches[0])
        else:
            searches = [cheapest]
            _find_the_least_cost(run, cheapest, aim or math.inf, asked.start, 1.0)
        return result_of(run, epsilon, budget, searches)


def _robust(run: Run, cheapest: Search, budget: float, start: Result | Plan | None, *known: Search) -> Search:
    robust = run.robust(budget, *known)
    feed(robust, start)
    if exceeds(cheapest.proof.bound, budget):
        robust.conflict = [row for row in robust.problem.rows if row.family != "extend"]
        if cheapest.proof.bound == math.inf:  # with no plan at any cost, the budget is not to blame
            robust.conflict = cheapest.conflict or cheapest.problem.rows
        robust.proof.raise_bound(math.inf)
    return robust


def _open_gap(search: Search) -> float:
    proof = search.proof
    if proof.done:
        return 0.0
    return math.inf if proof.incumbent is None else relative_gap(proof.value, proof.bound)


def _both_problems(run: Run, cheapest: Search, epsilon: float, start: Result | Plan | None) -> list[Search]:
    """Where time runs short, it goes to the problem with the wider gap. A cheaper plan lowers the budget, so the robust
    search then starts again. If that cannot catch up in time, the earlier pair of plans stands."""
    monitor = run.monitor
    can_go_back = run.options.method == "bp"
    share_ends = monitor.seconds + SHARE_FOR_THE_CHEAPEST * monitor.remaining
    cheapest.should_pause = lambda: monitor.seconds > share_ends and cheapest.proof.incumbent is not None
    share = _MOST_FOR_THE_CHEAPEST if can_go_back else SHARE_FOR_THE_CHEAPEST
    _find_the_least_cost(run, cheapest, aim_for(epsilon), start, share)
    if cheapest.proof.incumbent is None:
        return [cheapest]
    proof = cheapest.proof
    if not (can_go_back and cheapest.stop == StopReason.TIME_LIMIT):
        run.solve(robust := _robust(run, cheapest, (1 + epsilon) * proof.value, start))
        return [cheapest, robust]
    tries: list[_Try] = []
    while not tries or (monitor.remaining and proof.value < tries[-1].least_cost):
        robust = _robust(run, cheapest, (1 + epsilon) * proof.value, start, *(one.robust for one in tries))
        tries.append(_Try(proof.incumbent, proof.value, run.held, robust))
        _share_the_time(run, cheapest, robust)
    proof.incumbent, proof.value, run.held, robust = min(
        reversed(tries), key=lambda one: max(relative_gap(one.least_cost, proof.bound), _open_gap(one.robust))
    )
    cheapest.stop = None if proof.done else cheapest.stop or StopReason.TIME_LIMIT
    if not robust.proof.done and robust.stop != StopReason.SOLVER_FAILED:
        robust.stop = monitor.stop_reason
    return [cheapest, robust]


def _share_the_time(run: Run, cheapest: Search, robust: Search) -> None:
    """Until both are done, time is up, or a cheaper plan calls for a new robust search."""
    monitor = run.monitor
    least_cost = cheapest.proof.value
    robust.should_pause = lambda: _open_gap(robust) < _open_gap(cheapest)

    def has_had_its_turn() -> bool:
        must_start_again = cheapest.proof.value < least_cost and monitor.remaining < 2 * robust.seconds
        return must_start_again or _open_gap(cheapest) < _open_gap(robust) / 2

    cheapest.should_pause = has_had_its_turn
    behind = robust
    while True:
        run.solve(behind)
        is_over = not behind.proof.done and (
            behind.stop != StopReason.TIME_LIMIT or not behind.should_pause()
        )
        behind = max(robust, cheapest, key=_open_gap)
        if is_over or behind.proof.done or not monitor.remaining or cheapest.proof.value < least_cost:
            return


def _find_the_least_cost(
    run: Run, cheapest: Search, aim: float, start: Result | Plan | None, share: float
) -> None:
    cheapest.aim = aim
    # A plan that was not found as the cheapest may be a robust one. A wide gap would take it as it is.
    is_unproven = start is not None and getattr(start, "cheapest_plan", None) is None
    run.solve(cheapest, share, even_if_done=is_unproven and aim < cheapest.proof.gap)
