"""Quick ways to a plan, and what the dive and the windows share. None of them touches the whole problem's bound."""

import math
from itertools import islice

import numpy as np

from crewlab.core.result import size_of
from crewlab.model.problem import Problem
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, Mask
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices
from crewlab.search.enumeration import ever_wider_lists, settle
from crewlab.search.generation import NEARLY_MET, generate, renew
from crewlab.search.master import Master, Solution
from crewlab.search.search import Relaxation, Search

_ROUNDS_TO_FINISH = 10
_NODES_TO_FINISH = 6
_ENUMERATED_TO_FINISH = 10  # pairings for each leg


def disjoint(problem: Problem, columns: Columns, order: Ints) -> Ints:
    """Those columns, taken in `order`, that share no needed leg with one before them, and fit each limit that
    a heuristic may not break."""
    cover = columns.cover
    state = np.zeros(cover.shape[0], np.int8)  # 1 while a leg is needed, 2 once it is taken
    state[problem.legs] = 1
    limits = np.flatnonzero(
        [not (row.elastic or row.variables or row.max_pairings_required) for row in problem.rows]
    )
    uses = -problem.side(columns, limits).T
    room = -problem.rhs[len(problem.legs) + limits]
    chosen = []
    for column in order.tolist():
        legs = cover.indices[cover.indptr[column] : cover.indptr[column + 1]]
        if state[legs].max(initial=0) == 1 and not (len(room) and (uses[column] > room).any()):
            state[legs] *= 2
            room -= uses[column]
            chosen.append(column)
    return np.array(chosen, np.int64)


def greedy(search: Search) -> None:
    """Take pairings that are paid for little but flying, then ever less efficient ones, after any earlier ones."""
    network = search.problem.network
    prices = Prices(network, cost=1.0)
    plan = Columns.from_keys(network, sorted(search.problem.unpriced & search.problem.cost.earlier))
    left = search.problem.after(plan)
    pricer = Pricer()
    for worth in 1 + 0.02 * 3.0 ** np.arange(11):
        prices.leg[:] = 0
        prices.leg[left.legs] = worth * network.block[left.legs]
        prices.banned = left.taken
        found = pricer.price(prices, False, search.monitor.check).columns
        search.columns += found
        by_efficiency = np.argsort(found.cost / (prices.leg @ found.cover), kind="stable")
        plan += found[disjoint(left, found, by_efficiency)]
        left = search.problem.after(plan)
        if not len(left.legs):
            break
        if not network.register:
            pricer = pricer.within(np.isin(np.arange(len(network.block)), left.legs))
    search.offer(plan if search.proof.incumbent is None else plan + search.proof.incumbent)


def spare_legs(master: Master, x: Floats) -> Mask:
    """The legs that an LP solution puts more crews on than they need."""
    columns = master.columns[x > 0.01]
    pairing, leg = columns.legs
    aboard = np.bincount(leg, x[x > 0.01][pairing], len(master.problem.network.block))
    aboard[master.problem.legs] -= 1
    return aboard > 0.05


def part_after(search: Search, chosen: Columns, gap: float, spare: Mask) -> Search:
    """The search for what is left once these pairings are in the plan. Of their legs, it may use only `spare` ones."""
    part = search.part(search.problem.after(chosen), gap)
    usable = spare | search.problem.network.schedule.is_ride
    usable[part.problem.legs] = True
    part.pricer = part.pricer.within(usable)
    return part


def likely_columns(
    search: Search, master: Master, relaxation: Relaxation, most: int, below: float = 1e4
) -> Columns:
    """The best plan's columns, the LP's, and about `most` of those with the least reduced cost."""
    solution = relaxation.solution
    promise = master.reduced_costs(solution.duals) / (solution.x + 1e-9)
    columns = master.columns[np.argsort(promise, kind="stable")[:most]]
    *_, widest = ever_wider_lists(search, relaxation, below, 4 * most)
    if widest:
        columns = master.columns[solution.x > 1e-3] if len(widest[0]) >= most // 2 else columns
        columns |= widest[0][:most]
    return columns if search.proof.incumbent is None else search.proof.incumbent | columns


def relax(part: Search, master: Master, precision: float, rounds: int, enough: float = -math.inf) -> Solution:
    """Solve the LP of a part of the problem roughly: until it is worth `enough`, or `rounds` of pricing are done or
    gain next to nothing."""
    before = math.inf
    for done in range(4 * rounds + 4):
        solution = master.solve(precision)
        noise = precision * size_of(solution.value)
        settled = done >= rounds or solution.value <= enough + noise or solution.value > before - noise
        if (settled and solution.shortfall < NEARLY_MET) or done == 4 * rounds + 3:
            break
        priced = part.pricer.price(master.prices(solution.duals), False, part.monitor.check)
        new = priced.columns.without(priced.prices.known)
        if not len(new := new[new.fly_no_leg_twice] if solution.shortfall < NEARLY_MET else new):
            break
        before = solution.value
        renew(part, master, solution, new)
    return solution


def finish(part: Search, master: Master) -> None:
    """Seek the best plan of a small part, with bounded effort."""
    *_, relaxation = islice(generate(part, master, 5e-5), _ROUNDS_TO_FINISH)
    part.proof.raise_bound(relaxation.bound)
    if not part.proof.done and relaxation.bound < math.inf:
        for _ in settle(part, master, relaxation, _ENUMERATED_TO_FINISH * len(part.problem.legs) + 200):
            if part.nodes > _NODES_TO_FINISH:
                break
