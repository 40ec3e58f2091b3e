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


def branch_and_price(search: Search) -> None:
    master, root = solve_root(search)
    legs = len(search.problem.legs)
    if root.bound >= search.problem.ceiling:
        return
    # Even where a wide gap is asked for: the first plans are crude, and a dive is quick.
    if legs > TUNING.last_legs and not search.within(min(search.gap, 1e-4)):
        lenient = with_soft_budget(search, root)
        dive(lenient, master, root, TUNING.last_legs)
        windows = improve(lenient, master, root)
        # The windows' first gains are cheap. After them, the bound is as likely as the plan to be at fault.
        if len(list(islice(windows, legs // TUNING.window_legs))) and not search.done:
            raise_by_cuts(search, master, root, lenient.cutoff)
        list(windows)
    if TUNING.closing_columns and not search.done:
        if search.listing(root, search.cutoff - root.bound, 4 * legs) is None:
            best_of_the_likely(search, master, root)
        if not search.done:
            search.raise_bound(close(search, master, root))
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
