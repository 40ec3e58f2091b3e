"""The three methods. Each solves a search's problem to its gap, or until the monitor stops it."""

import math
from collections.abc import Iterator
from itertools import takewhile

from crewlab.search.dive import BRISK, FINE, dive, dive_with_margins, rough_dives
from crewlab.search.enumeration import settle
from crewlab.search.generation import NEAR, Root, solve_root
from crewlab.search.heuristics import finish, with_soft_limits
from crewlab.search.integer import solve_integer
from crewlab.search.search import Search
from crewlab.search.tree import explore
from crewlab.search.windows import improve

_ENUMERATED = (5, 25)  # times `Tuning.enumerated` pairings for each leg, in one try after another
_MOST_ENUMERATED = 200_000
_NODES_BEFORE_A_DIVE = 20
_NODES_BEFORE_A_DIVE_IF_NEAR = 200
_SMALL_GAP = 0.05
_LOOSE_GAP = 0.01  # which a brisk dive mostly meets
_SHARE_FOR_ROUGH_DIVES = 0.1  # of the time; if they take more, finer work will not fit


def paper_branch_and_price(search: Search) -> None:
    """The paper's steps 5 to 14: column generation and follow-on branching, with no enumeration, cuts or dive."""
    master, _ = solve_root(search)
    explore(search, master)


def generate_then_cut(search: Search) -> None:
    """Column generation at the root, then the solver's branch-and-cut over those columns alone.

    The solver's own bound holds only for those columns, so the bound stays the root's.
    """
    master, _ = solve_root(search)
    if not search.proof.done:
        start = search.proof.incumbent
        outcome = solve_integer(search, master.columns if start is None else start | master.columns)
        search.nodes = max(outcome.nodes, 1)
        search.iterations += outcome.iterations
    if not search.proof.done:
        search.monitor.check()


def branch_and_price(search: Search) -> None:
    """The root; plans from heuristics and bounds from enumeration, in the order that suits the size; then the tree."""
    root = _solve_the_root(search)
    if search.proof.done and search.proof.incumbent is None:
        return
    enumeration = _enumerated_trees(search, root)
    if len(search.problem.legs) <= search.options.tuning.last_legs:
        _try_enumeration(search, enumeration)
        if not search.proof.done:
            dive(search, root.master, root.relaxation.solution)
    elif _is_long(search):
        _plan_a_long_schedule(search, root, enumeration)
    elif search.problem.name == "robust":
        # Delays leave few ties, so in a short schedule the pairings of least reduced cost hold a good robust plan.
        _try_enumeration(search, enumeration)
        if not search.proof.done:
            _find_plans(search, root)
    elif _wants_a_better_plan(search):
        _find_plans(search, root)
    _go_on(search, enumeration)
    explore(search, root.master)


def _is_long(search: Search) -> bool:
    return len(search.problem.legs) >= 2 * search.options.tuning.window_legs


def _wants_a_better_plan(search: Search) -> bool:
    """Even where a wide gap is met already: the first plans are crude, and the cheapest sets the budget."""
    return not search.proof.within(min(search.proof.gap, 1e-4))


def _solve_the_root(search: Search) -> Root:
    root = Root(search)
    if search.is_very_long:
        root.solve(stall=0.03 if search.problem.budget is None else 0.1)
        left = search.monitor.remaining
        if not search.proof.done:  # something good to show, should it be stopped
            rough_dives(search, root.master, root.relaxation)
        if search.monitor.remaining < (1 - _SHARE_FOR_ROUGH_DIVES) * left:
            _plan_to_a_loose_gap(search, root)
    _solve_until_it_can_wait(search, root)
    return root


def _solve_until_it_can_wait(search: Search, root: Root) -> None:
    """Where the floor or an early bound may do, the rest of the root can wait. Rows need their duals, though, unless
    the problem is so long that those take too much time."""
    too_long = search.is_very_long and search.problem.budget is None
    can_wait = too_long or (_is_long(search) and not search.problem.rows)
    root.solve(4 * search.precision if can_wait else 0.0, NEAR * search.proof.gap)


def _plan_to_a_loose_gap(search: Search, root: Root) -> None:
    """Where time will not do for a fine root and a fine dive, coarse ones give a better plan than cut ones."""
    proof = search.proof
    asked = proof.gap
    if asked > _LOOSE_GAP / 5 or search.sought < asked or search.problem.budget is not None:
        return
    proof.gap = _LOOSE_GAP
    try:
        _solve_until_it_can_wait(search, root)
        if not proof.done:
            _find_plans(search, root)
    finally:
        proof.gap = asked


def _try_enumeration(search: Search, enumeration: Iterator[float]) -> None:
    """A few nodes, and more if they find a plan that is near the bound."""
    before = search.proof.value
    _go_on(search, enumeration, _NODES_BEFORE_A_DIVE)
    if search.proof.value < before and search.proof.within(_SMALL_GAP):
        _go_on(search, enumeration, _NODES_BEFORE_A_DIVE_IF_NEAR)


def _plan_a_long_schedule(search: Search, root: Root, enumeration: Iterator[float]) -> None:
    proof = search.proof
    if not _wants_a_better_plan(search):
        return
    windows = _find_plans(search, root)
    if not proof.done:
        root.solve(until_done=True)
        # Cuts close no more than a part of the gap, and are slow.
        _go_on(search, takewhile(lambda value: value - proof.bound > 4 * proof.gap * value, windows))
        _go_on(search, enumeration, 0)
        _go_on(search, windows)


def seek_plans(search: Search) -> None:
    """The heuristics of `branch_and_price` alone, whose work is bounded however tight the gap."""
    root = Root(search)
    root.solve()
    if not search.proof.done and len(search.problem.legs) > search.options.tuning.last_legs:
        _find_plans(search, root)
    elif not search.proof.done:
        part = search.part(search.problem, search.proof.gap)
        part.offer(search.proof.incumbent)
        finish(part, root.master)


def _may_dive_briskly(search: Search) -> bool:
    """Long steps soon break a budget, or a limit that counts crews."""
    counts_crews = any(getattr(row.term, "block", None) for row in search.problem.rows)
    cheapest = search.problem.budget is None
    return search.is_very_long and cheapest and search.sought >= _LOOSE_GAP and not counts_crews


def _find_plans(search: Search, root: Root) -> Iterator[float]:
    """Dive, and improve on that by windows for as long as they pay well. Returns the further windows."""
    lenient = with_soft_limits(search, root.relaxation)
    proof = search.proof
    least = root.relaxation.solution.value

    def needs_only_a_bound(value: float) -> bool:
        return search.is_very_long and value - least < NEAR * search.sought * least

    for steps in (BRISK, FINE) if _may_dive_briskly(search) else (FINE,):
        dive(lenient, root.master, root.relaxation.solution, steps)
        if needs_only_a_bound(lenient.proof.value):
            break
    windows = improve(lenient, root.master, root.relaxation)
    values = [lenient.proof.value]
    lap = len(search.problem.legs) // (2 * search.options.tuning.window_legs) + 2
    while not needs_only_a_bound(proof.value):
        if (value := next(windows, None)) is None:
            break
        values.append(value)
        stalled = len(values) > lap and values[-1 - lap] - value < 0.1 * (value - least)
        if stalled or (proof.done and value - least < search.sought * value):
            break
    if proof.value - lenient.proof.value > 2 * (lenient.proof.value - least):  # no legal plan comes near
        dive_with_margins(lenient, root.master, lenient.proof.incumbent)
    return windows


def _enumerated_trees(search: Search, root: Root) -> Iterator[float]:
    """Enumeration at the root, of ever more pairings."""
    if not (for_each_leg := search.options.tuning.enumerated):
        return
    for times in _ENUMERATED:
        most = min(times * for_each_leg * max(len(search.problem.legs), 400), _MOST_ENUMERATED)
        for bound in settle(search, root.master, root.relaxation, most):
            search.proof.raise_bound(bound)
            search.record("node")
            yield bound
        if most == _MOST_ENUMERATED:
            return


def _go_on(search: Search, steps: Iterator[float], nodes: float = math.inf) -> None:
    """Take steps until the search is done, or has solved more than this many further nodes."""
    most = search.nodes + nodes
    while not search.proof.done and search.nodes <= most and next(steps, None) is not None:
        pass


METHODS = {"bp": branch_and_price, "paper-bp": paper_branch_and_price, "cg-bc": generate_then_cut}
