"""The three methods. Each solves a search's problem to its gap, or until the monitor stops it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from crewlab.search.branching import FollowOnBrancher, StrongBrancher
from crewlab.search.dive import dive, dive_with_margins, rough_dives
from crewlab.search.enumeration import settle
from crewlab.search.generation import Root, solve_root
from crewlab.search.heuristics import finish, with_soft_limits
from crewlab.search.integer import solve_integer
from crewlab.search.listed import K
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search
from crewlab.search.tree import explore
from crewlab.search.windows import improve


def paper_branch_and_price(search: Search) -> None:
    """The paper's steps 5 to 14: column generation and follow-on branching, with no enumeration, cuts or dive."""
    master, _ = solve_root(search)
    explore(search, master, FollowOnBrancher(search.problem.network), plunging=True)


def generate_then_cut(search: Search) -> None:
    """Column generation at the root, then the solver's branch-and-cut over those columns alone.

    The solver's own bound holds only for those columns, so the bound stays the root's.
    """
    master, _ = solve_root(search)
    if not search.proof.done:
        start = search.proof.incumbent
        outcome = solve_integer(search, master.columns if start is None else start | master.columns)
        search.nodes, search.iterations = max(outcome.nodes, 1), search.iterations + outcome.iterations
    if not search.proof.done:
        search.monitor.check()


def branch_and_price(search: Search) -> None:
    proof, tuning, legs = search.proof, search.options.tuning, len(search.problem.legs)
    master = (rounds := Root(search)).master
    if legs >= 8 * tuning.window_legs:  # something good to show, should it be stopped
        root = rounds.solve(stall=0.03 if search.problem.budget is None else 0.1)
        if not proof.done and root.bound < math.inf:
            rough_dives(search, master, root)
    # Where the floor or an early bound may do, the rest of the root can wait. Rows need their duals, though.
    hasty = legs >= 2 * tuning.window_legs and not search.problem.rows
    root = rounds.solve(4 * search.precision * hasty, 0.8 * proof.gap)
    if proof.done and proof.incumbent is None:
        return
    # Delays leave few ties, so at moderate sizes the pairings of least reduced cost hold a good robust plan.
    small = legs <= tuning.last_legs or (search.problem.name == "robust" and legs < 2 * tuning.window_legs)
    if small:
        _enumerate(search, master, root, [K["first"]], K["n0"])
    # Even where a wide gap is met already: the first plans are crude, and the cheapest sets the budget.
    if not (proof.done if small else proof.within(min(proof.gap, 1e-4))) and legs > tuning.last_legs:
        windows = _find_plans(search, master, root)
        root = root if proof.done else rounds.solve()
        if not small:
            _enumerate(search, master, root, [K["first"]], 0)
        while not proof.done and next(windows, None) is not None:
            pass
    _enumerate(search, master, root, [80, 300])
    explore(search, master, StrongBrancher(search.problem.network), False, tuning.enumerated * max(legs, 400))


def seek_plans(search: Search) -> None:
    """The heuristics of `branch_and_price` alone, whose work is bounded however tight the gap."""
    master, root = solve_root(search)
    if not search.proof.done and len(search.problem.legs) > search.options.tuning.last_legs:
        _find_plans(search, master, root)
    elif not search.proof.done:
        part = search.part(search.problem, search.proof.gap)
        part.offer(search.proof.incumbent)
        finish(part, master)


def _find_plans(search: Search, master: Master, root: Relaxation) -> Iterator[float]:
    """Dive, and improve on that by windows for as long as they pay well. Returns the further windows."""
    lenient, tuning, proof = with_soft_limits(search, root), search.options.tuning, search.proof
    dive(lenient, master, root.solution)
    windows, values = improve(lenient, master, root), [lenient.proof.value]
    lap = len(search.problem.legs) // (2 * tuning.window_legs) + 2
    for value in windows:
        values.append(value)
        if len(values) > lap and values[-1 - lap] - value < 0.1 * (value - root.solution.value):
            break
        if proof.done and value - root.solution.value < search.sought * value:
            break
    if proof.incumbent is None:
        dive_with_margins(lenient, master, lenient.proof.incumbent)
    return windows


def _enumerate(search: Search, master: Master, root: Relaxation, lengths, nodes=math.inf) -> None:
    proof, before = search.proof, search.nodes
    for length in lengths:
        if not search.options.tuning.enumerated or proof.done:
            return
        for bound in settle(search, master, root, min(length * max(len(search.problem.legs), 400), 400_000)):
            proof.raise_bound(bound)
            search.record("node")
            if proof.done or search.nodes - before > nodes:
                return


METHODS = {"bp": branch_and_price, "paper-bp": paper_branch_and_price, "cg-bc": generate_then_cut}
