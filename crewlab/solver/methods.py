"""The two methods. Each solves a search's problem to its gap, or until the monitor stops it."""

from __future__ import annotations

from itertools import islice

from crewlab.solver.closing import close, raise_by_cuts
from crewlab.solver.dive import dive
from crewlab.solver.heuristics import best_of_the_likely, with_soft_budget
from crewlab.solver.master import Master
from crewlab.solver.search import TUNING, Relaxation, Search
from crewlab.solver.tree import branch
from crewlab.solver.windows import improve


def solve_root(search: Search) -> tuple[Master, Relaxation]:
    master = search.master(search.columns)
    interior = search.precision if len(search.problem.legs) >= TUNING.interior_legs else 0.0
    search.nodes, half_time = 1, search.monitor.remaining / 2
    for root in search.rounds(master, interior, search.problem.floor):
        search.raise_bound(root.bound)
        search.columns, search.root = master.columns, root
        if root.bound >= search.problem.ceiling or search.monitor.remaining < half_time:
            break  # leave time to find a plan
    search.end_root()
    return master, root


def _search_for_plans(search: Search, master: Master, root: Relaxation) -> None:
    lenient = with_soft_budget(search, root)
    dive(lenient, master, root, TUNING.last_legs)
    windows = improve(lenient, master, root)
    # The windows' first gains are cheap. After them, the bound is as likely as the plan to be at fault.
    if list(islice(windows, len(search.problem.legs) // TUNING.window_legs)) and not search.done:
        raise_by_cuts(search, master, root, lenient.cutoff)
    list(windows)


def _try_to_close(search: Search, master: Master, root: Relaxation) -> None:
    if not TUNING.closing_columns or search.done:
        return
    if search.listing(root, search.cutoff - root.bound, 4 * len(search.problem.legs)) is None:
        best_of_the_likely(search, master, root)  # a better plan makes the list shorter
    if not search.done:
        search.raise_bound(close(search, master, root))


def branch_and_price(search: Search) -> None:
    master, root = solve_root(search)
    legs = len(search.problem.legs)
    if root.bound >= search.problem.ceiling:
        return
    # Delays leave few ties, so at moderate sizes the pairings of least reduced cost hold a good robust plan.
    small = legs <= TUNING.last_legs
    if small or (search.problem.budget is not None and legs < 2 * TUNING.window_legs):
        _try_to_close(search, master, root)
        if search.done:
            return
    if not small:
        # Even where a wide gap is met already: the first plans are crude, and the cheapest sets the budget.
        if not search.within(min(search.gap, 1e-4)):
            _search_for_plans(search, master, root)
        _try_to_close(search, master, root)
    branch(search, master)


def generate_then_cut(search: Search) -> None:
    """Column generation at the root, then the solver's branch-and-cut over those columns alone.

    The solver's own bound holds only for those columns, so the bound stays the root's.
    """
    from crewlab.solver.models import build_master, run_model  # Pyomo takes a second to import

    search.begin()  # which is no part of the root's time
    master, root = solve_root(search)
    if root.bound >= search.problem.ceiling or search.done:
        return
    start = search.columns[:0] if search.best is None else search.best
    columns = start | master.columns
    model = build_master(search.problem, columns)
    for k in model.P if len(start) else ():
        model.x[k].value = int(k < len(start))
    search.monitor.check()
    chosen, results = run_model(model, search.solver, search.solver_gap, search.monitor)
    counts = results.extra_info
    search.nodes = int(getattr(counts, "mip_node_count", None) or getattr(counts, "NodeCount", 1))
    search.iterations += int(
        getattr(counts, "simplex_iteration_count", None) or getattr(counts, "IterCount", 0)
    )
    if chosen is not None:
        search.offer(columns[chosen])
    if not search.done:
        search.monitor.check()


METHODS = {"bp": branch_and_price, "cg-bc": generate_then_cut}
