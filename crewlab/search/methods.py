"""The three methods. Each solves a search's problem to its gap, or until the monitor stops it."""

from __future__ import annotations

import math
from itertools import islice

from crewlab.search.branching import FollowOnBrancher, StrongBrancher
from crewlab.search.dive import dive, dive_with_margins
from crewlab.search.enumeration import settle
from crewlab.search.generation import solve_root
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
    master, root = solve_root(search)
    proof, tuning, legs = search.proof, search.options.tuning, len(search.problem.legs)
    if proof.done and proof.incumbent is None:
        return
    # Delays leave few ties, so at moderate sizes the pairings of least reduced cost hold a good robust plan.
    small = legs <= tuning.last_legs or (search.problem.name == "robust" and legs < 2 * tuning.window_legs)
    if small:
        _enumerate(search, master, root, [K["first"]])
    # Even where a wide gap is met already: the first plans are crude, and the cheapest sets the budget.
    if not (proof.done if small else proof.within(min(proof.gap, 1e-4))) and legs > tuning.last_legs:
        _dive_and_improve(search, master, root)
    _enumerate(search, master, root, [80, 300])
    explore(search, master, StrongBrancher(search.problem.network), False, tuning.enumerated * max(legs, 400))


def seek_plans(search: Search) -> None:
    """The heuristics of `branch_and_price` alone, whose work is bounded however tight the gap."""
    master, root = solve_root(search)
    if not search.proof.done and len(search.problem.legs) > search.options.tuning.last_legs:
        _dive_and_improve(search, master, root)
    elif not search.proof.done:
        part = search.part(search.problem, search.proof.gap)
        part.offer(search.proof.incumbent)
        finish(part, master)


def _dive_and_improve(search: Search, master: Master, root: Relaxation) -> None:
    lenient, tuning = with_soft_limits(search, root), search.options.tuning
    dive(lenient, master, root.solution, tuning.last_legs)
    windows = improve(lenient, master, root)
    # The windows' first gains are cheap. After them, the bound is as likely as the plan to be at fault.
    tried = list(islice(windows, len(search.problem.legs) // tuning.window_legs))
    if search.proof.incumbent is None:
        dive_with_margins(lenient, master)
    if tried:
        _enumerate(search, master, root, [80], 0)
    list(windows)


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
