"""Reduced-cost enumeration, and branch-and-cut over the enumerated pairings on two cores.

A plan is worth at least the LP's bound plus the reduced cost of any pairing in it, so a plan under some value holds
only pairings whose reduced cost is under the difference. Often those are few.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.jit import on_two_cores
from crewlab.search.enumerated_lp import EnumeratedLP, Node
from crewlab.search.integer import solve_integer
from crewlab.search.master import Master
from crewlab.search.search import Relaxation, Search

_TRIALS = 8
_COLUMNS_IN_A_TRIAL = 3  # for each leg, as are the next two
_FEW = 1.3  # a node with no more than this is worth exhausting
_FEW_IF_WHOLE = 1.6
_EFFORT = 500_000  # of exhaustion, tripled for each stall
_MOST_STALLS = 4
_CUT_ROUNDS = 12
_PLUNGE = 0.3  # of the gap
_TURNS_TO_A_FULL_PLUNGE = 4
_LEVEL_NODES = 21  # in the first plunge; a later one may add as many as the tree has solved
_PAIRINGS_FOR_A_NODE = 8  # an integer solver needs about as long for these as the tree does for a node
_NODES_WITHOUT_A_PLAN = 200
_TRIES = 10
_MOST_FAILURES = 4


class _Plunge(NamedTuple):
    open: list[Node]
    plans: list[Columns]
    nodes: int
    best: float  # what it has closed may be worth this little
    stuck: Node | None = None  # it has nothing to branch on, and is not settled


def _children(lp: EnumeratedLP, node: Node, cutoff: float) -> list[Node]:
    """Split on the count whose two sides raise the LP most in short trials. The lower child comes first. There are
    none if all counts are whole."""
    totals = lp.totals(node)
    doubt = np.abs(totals - totals.round())
    doubt[: lp.counts.start] = 0
    split = node.rows >= lp.counts.start  # a rough solution may break those branches a little
    doubt[node.rows[split][node.sense[split] * totals[node.rows[split]] < node.rhs[split]]] = 0
    if doubt.max() < 1e-3:
        return []
    doubt[doubt < min(0.1, doubt.max())] = 0
    known = [row for row in node.promising if doubt[row]][: _TRIALS // 2]
    doubt *= np.random.default_rng(len(node.columns)).uniform(0.3, 1, len(doubt))
    doubt *= 1 + 3 * lp.least_burdens / min(max(cutoff - node.value, 1e-6), 1 + abs(node.value) / 10)
    doubt[known] = np.inf
    counts = np.argsort(-doubt, kind="stable")[: min(_TRIALS, np.count_nonzero(doubt))]
    rows = np.repeat(counts, 2)
    sense = np.tile([-1.0, 1.0], len(counts))
    rhs = np.ceil(sense * totals[rows])
    by_promise = np.argsort(np.where(node.x > 0, -np.inf, node.reduced), kind="stable")
    trial = node.with_only(by_promise[: _COLUMNS_IN_A_TRIAL * lp.legs]).with_rows(rows, sense, rhs)
    values = lp.descent(trial).trials(len(rows)) + lp.problem.constant
    room = max(cutoff - node.value, 1e-6)
    gains = np.clip(values - node.value, 1e-3 * min(room, 1 + abs(node.value) / 100), room).reshape(-1, 2)
    best, *others = np.argsort(-gains.prod(axis=1), kind="stable")
    promising = tuple(dict.fromkeys([*counts[others].tolist(), *node.promising]))
    node = node._replace(promising=promising[: 4 * _TRIALS])
    children = []
    for side in 2 * best + np.argsort(gains[best], kind="stable"):
        child = node._replace(value=values[side])
        if rhs[side]:
            children.append(child.with_rows(rows[[side]], sense[side], rhs[[side]]))
        else:
            children.append(child.with_only(lp.table[:, node.columns][[rows[side]]].toarray()[0] == 0))
    return children


def _plunge(lp: EnumeratedLP, cutoff: float, best: float, worth: float, patience: int, node: Node) -> _Plunge:
    """Follow the lower child for as long as its LP is under `worth`. `best` is the value of the best plan.
    Among many ties no branch raises the bound and a dive does better, so it gives up after `patience` such nodes."""
    waiting = list[Node]()
    plans = list[Columns]()
    level = node.value + 1e-6 * (1 + abs(node.value))
    for solved in count(1):
        node = lp.solved(node, cutoff, 3)
        whole = int(np.sum(abs(lp.totals(node)[lp.counts] % 1 - 0.5) < 0.4)) < 20  # or nearly so
        node = lp.solved(node, cutoff, 15) if whole else node._replace(stalls=0)
        few = len(node.columns) <= (_FEW_IF_WHOLE if whole else _FEW) * lp.legs + 40
        # Where it cannot try all plans, it still looks for a good one near a whole solution.
        if node.bound < cutoff and (few or (whole and node.stalls % _MOST_STALLS == 0)):
            effort = _EFFORT * 3 ** min(node.stalls * few + whole, _MOST_STALLS)
            bound, plan = lp.exhausted(node, cutoff, best, len(node.columns) if few else lp.legs + 50, effort)
            node = node._replace(bound=max(node.bound, bound))
            if plan is not None:
                best = lp.problem.value(plan)
                cutoff = min(cutoff, best)
            plans.append(lp.pairings(node, 0.5) if plan is None else plan)
        if node.bound >= cutoff:
            break
        node = node._replace(stalls=node.stalls + whole)
        children = _children(lp, node, cutoff)
        if not children and (node.stalls > _MOST_STALLS or not whole):
            return _Plunge(waiting, plans, solved, best, node)
        node, *others = children or [node]
        waiting += others
        tied = solved >= patience and node.bound <= level
        if whole or tied or node.value > worth:  # the search should hear of new plans first
            waiting.append(node)
            break
    return _Plunge(waiting, plans, solved, best)


def _root_with_cuts(search: Search, lp: EnumeratedLP, edge: float) -> Iterator[Node]:
    root = lp.root
    values = [-math.inf] * 2
    # In a short schedule, cuts hinder exhaustion more than they help the bound.
    rounds = _CUT_ROUNDS if lp.legs >= 2 * search.options.tuning.window_legs else 0
    for rounds_left in range(rounds, -1, -1):
        cutoff = min(search.proof.pruning_threshold, edge)
        root = lp.solved(root, cutoff, 15)
        yield root
        values.append(root.value)
        stalled = values[-1] - values[-3] < 0.02 * (cutoff - values[-1])
        if stalled or not rounds_left or root.bound >= cutoff or not (tighter := lp.with_cuts(root)):
            return
        root = tighter


def branch_and_cut(search: Search, lp: EnumeratedLP, edge: float) -> Iterator[float]:
    """Offer the search each plan found, and yield ever higher bounds on the enumerated plans.

    It ends once none of them can beat the search's cutoff or `edge`, or if part of the pairings gives no plan for long.
    """
    proof = search.proof
    ticket = count(1)

    def cutoff() -> float:
        return min(proof.pruning_threshold, edge)

    for root in _root_with_cuts(search, lp, edge):
        yield min(root.bound, cutoff())
    waiting = [(root.bound, 0, root)]
    closed = math.inf
    floor = root.bound
    spent = spent_at_handover = 0
    for turn in count():
        nodes = [heapq.heappop(waiting)[2] for _ in range(2) if waiting and waiting[0][0] < cutoff()]
        if not nodes:
            yield min(closed, cutoff())
            return
        least = nodes[0].value
        worth = least + _PLUNGE * (cutoff() - least) if turn % _TURNS_TO_A_FULL_PLUNGE else math.inf
        plunge = partial(_plunge, lp, cutoff(), proof.value, worth, _LEVEL_NODES + spent)
        for opened, plans, solved, best, stuck in on_two_cores(plunge, nodes, len(nodes) > 1):
            search.nodes += solved
            spent += solved
            closed = min(closed, best)
            for node in opened:
                heapq.heappush(waiting, (node.bound, next(ticket), node))
            for plan in plans:
                search.offer(plan)
            if stuck and stuck.bound < cutoff():
                outcome = solve_integer(search, lp.pairings(stuck), None if search.whole is None else 50)
                closed = min(closed, max(stuck.bound, outcome.bound))
        least_open = waiting[0][0] if waiting else math.inf
        floor = min(max(floor, min(least_open, closed)), cutoff())
        yield floor
        # Among a few pairings with lumpy costs, a solver's knapsack cuts can do what no branch does.
        left = root.with_only(lp.proven(root) + root.reduced < cutoff())
        if floor < cutoff() and spent > 3 * spent_at_handover + len(left.columns) / _PAIRINGS_FOR_A_NODE:
            spent_at_handover = spent
            limit = cutoff()
            floor = max(floor, min(solve_integer(search, lp.pairings(left), 10 * spent).bound, limit))
            yield min(floor, cutoff())
        fruitless = proof.incumbent is None and edge < math.inf and spent > _NODES_WITHOUT_A_PLAN
        if floor >= cutoff() or fruitless:
            return


def _enumerate(search: Search, relaxation: Relaxation, below: float, most: int) -> Columns | None:
    """Every pairing with a reduced cost under `below`, best first; None if they are too many to find quickly."""
    problem = search.problem
    found = search.pricer.enumerate(relaxation.prices, below, most, search.monitor.check)
    if found is None:
        return None
    if problem.unpriced and problem.is_whole:  # the prices say nothing of those
        found = Columns.from_keys(problem.network, list(problem.unpriced)).in_order() | found
    return found.without(problem.taken) if problem.taken else found


def ever_wider_lists(
    search: Search, relaxation: Relaxation, below: float, most: int
) -> Iterator[tuple[Columns, float] | None]:
    """After each try, the widest so far: the pairings under `below` or, if those are too many, under some lower
    threshold, which comes with them."""
    widest = None
    leg_prices = relaxation.prices.leg[search.problem.legs]
    edge = min(below, max(leg_prices.sum() / (len(leg_prices) + 1), 1.0) / 20)
    failures = 0
    for _ in range(_TRIES):  # from below, since an enumeration that fails takes longest
        found = _enumerate(search, relaxation, edge, most)
        if found is not None:
            widest = (found, edge)
            growth = min((0.7 * most / (len(found) + 1)) ** 0.3, 4)
        yield widest
        if found is None:
            failures += 1
            below = edge = edge / 8
            if widest or failures == _MOST_FAILURES:
                return
        elif edge == below or growth < 1.15:
            return
        else:
            edge = min(edge * growth, below)


def settle(search: Search, master: Master, relaxation: Relaxation, most: int) -> Iterator[float]:
    """Enumerate up to `most` pairings, and branch and cut over them. Yields ever higher bounds: a plan either holds
    only those pairings, or is worth more than the edge at which the enumeration ended."""
    if relaxation.bound == -math.inf:
        return
    below = search.proof.pruning_threshold - relaxation.bound + 1e-6
    widest = None
    # Only a list of all pairings can prove that there is no plan.
    if below == math.inf and search.whole is None:
        every = _enumerate(search, relaxation, below, most)
        widest = None if every is None else (every, below)
    if widest is None:
        for widest in ever_wider_lists(search, relaxation, below, most):  # noqa: B007
            yield min(relaxation.bound, search.proof.value)
    if widest is None:
        return
    search.generated += len(widest[0])
    edge = relaxation.bound + widest[1]
    columns = master.unpriced_columns() | widest[0]
    if len(columns):
        lp = EnumeratedLP(master.problem, columns, master, relaxation.solution.duals)
        yield from branch_and_cut(search, lp, edge)
    else:
        search.offer(columns)
        yield min(edge, search.proof.value)
