"""The paper from end to end: the cheapest plan, then the least delay within its budget."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

from crewlab.core.aircraft import crew_families
from crewlab.core.errors import InputError, SolverError
from crewlab.core.options import checked, options_of, takes
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.result import Status, relative_gap
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import AMOUNT
from crewlab.evaluation.evaluate import evaluate
from crewlab.paper.master import Count, Problem, Relaxation, Row
from crewlab.paper.methods import Node, Search, follow_on
from crewlab.paper.pairings import Column, depth_first_search, flight_network, make_column
from crewlab.paper.pricing import greedy_pricer
from crewlab.pricing.coverage import uncovered_legs
from crewlab.pricing.pool import Pool

MOST_PAIRINGS = 200_000
RULES = (
    *("bases", "base_limits", "min_turn_base", "min_turn_other", "max_turn", "aircraft_turn"),
    *("brief", "debrief", "max_duty", "max_duty_in_24h", "min_rest", "max_rest", "max_duties"),
    *("duty_guarantee", "duty_rig", "trip_rig", "fleets", "monthly_hours", "monthly_days_off"),
)


@dataclass(frozen=True)
class Solution:
    """`bound` and `gap` are for the last problem, over all pairings. `searches` has the work on each problem."""

    status: Status
    searches: list[Search] = field(repr=False)
    budget: float | None
    bound: float | None
    gap: float | None = None
    cost: float | None = None
    expected_delay: float | None = None
    plan: Plan | None = field(default=None, repr=False)


@takes()
def solve(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    epsilon: float | None = None,
    method: str = "paper-bp",
    pool: Pool | None = None,
    pricer: Callable[[Relaxation], Iterable[Column]] = greedy_pricer,
    branching: Callable[[Relaxation], Count] = follow_on,
    cuts: Callable[[Relaxation], Iterable[Row]] = lambda lp: (),
    solver: str = "highs",
    gap: float = 0.0,
    time_limit: float | None = None,
) -> Solution:
    """The cheapest plan or, given `epsilon`, the robust one. `method` is "paper-bp" or "cg-bc"."""
    checked("method", Literal["paper-bp", "cg-bc"], method)
    checked("solver", Literal["highs", "gurobi"], solver)
    checked("gap", AMOUNT, gap)
    checked("epsilon", AMOUNT | None, epsilon)
    checked("time_limit", AMOUNT | None, time_limit)
    if scenarios is None and epsilon is not None:
        raise InputError("a robust plan needs scenarios")
    started = time.monotonic()
    seconds = math.inf if time_limit is None else time_limit
    pairings = list_columns(schedule, rules, scenarios, pool)
    # The first columns: for each leg, the pairing that flies it at the least cost for a leg.
    cheapest = {leg: k for k in sorted(pairings, key=lambda k: -k.cost / len(k.legs)) for leg in k.legs}
    problem = Problem(list(cheapest), pairings, rules.base_limits, solver)

    def search_for(problem: Problem, columns: Iterable[Column], method: str, share: float) -> Search:
        root = Node(pairings, list(dict.fromkeys(columns)), [], 0.0)
        search = Search(problem, pricer, branching, cuts, gap, started + share * seconds, [root])
        search.solve(method)
        return search

    if epsilon is None:
        searches = [search_for(problem, cheapest.values(), method, 1)]
    else:  # Z_opt is always found by branch-and-price, so that both methods get the same budget
        searches = [search_for(problem, cheapest.values(), "paper-bp", 0.5)]
        if searches[0].plan:
            problem = replace(problem, budget=(1 + epsilon) * searches[0].value)  # [19]
            searches.append(search_for(problem, searches[0].plan, method, 1))

    last = searches[-1]
    complete = pool is None or pool.complete  # a sample proves nothing about the other pairings
    proven = complete and all(search.proven for search in searches)
    if not last.plan:
        return Solution(Status.INFEASIBLE if proven else Status.UNKNOWN, searches, problem.budget, None)
    plan = plan_of(last.plan, schedule)
    judged = evaluate(plan, rules, scenarios, excused=set(schedule.ids) - set(problem.legs))
    for fault in judged.faults.itertuples():
        raise SolverError(f"the checker refuses the master's plan: {fault.rule} ({fault.where})")
    status = Status.OPTIMAL if proven else Status.FEASIBLE
    bound = last.bound if complete else None
    left = relative_gap(last.value, last.bound) if complete else None
    return Solution(status, searches, problem.budget, bound, left, judged.cost, judged.expected_delay, plan)


def list_columns(
    schedule: Schedule, rules: Rules, scenarios: Scenarios | None, pool: Pool | None
) -> list[Column]:
    usual = Rules(bases=rules.bases)
    beyond = {name: getattr(rules, name) != getattr(usual, name) for name in options_of(Rules)}
    beyond["a repeating schedule"] = bool(schedule.period)
    beyond["legs carried from another window"] = bool(schedule.carried)
    beyond["rides"] = bool(schedule.rides)
    beyond["a list as duty_guarantee"] = len(rules.duty_guarantees) > 1
    beyond["several aircraft families"] = len(set(crew_families(schedule, rules))) > 1
    if names := [name for name in beyond if beyond[name] and name not in RULES]:
        raise InputError(f"beyond the paper's model: {', '.join(names)}; use crewlab.solve")
    rules.check_against(schedule)
    legs = {leg.id: leg for leg in flight_network(schedule, rules, scenarios)}
    if pool is None:
        found = (
            k
            for leg in legs.values()
            if leg.origin in rules.bases
            for k in depth_first_search([[leg]], rules)
        )
    else:
        listed = pool.columns.network
        if not listed.schedule.same_as(schedule) or listed.rules != rules:
            raise InputError("the pool was listed for another schedule or other rules")
        trips = pool.columns[: MOST_PAIRINGS + 1].pairings
        found = (
            make_column([[legs[step.leg] for step in duty] for duty in trip.duties], rules) for trip in trips
        )
    pairings = list(islice(found, MOST_PAIRINGS + 1))
    if not pairings:
        raise InputError("these rules allow no pairing on this schedule")
    if len(pairings) > MOST_PAIRINGS:
        raise InputError(
            f"over {MOST_PAIRINGS:,} pairings: take fewer legs or a sample, or use crewlab.solve"
        )
    if pool is not None and not pool.complete:
        unflown = set(legs).difference(uncovered_legs(schedule, rules)["leg"], *(k.legs for k in pairings))
        if unflown:
            raise InputError(
                f"no pairing of the sample flies leg {min(unflown)}; draw it with containing=plan"
            )
    return pairings


def plan_of(columns: list[Column], schedule: Schedule) -> Plan:
    """Where two pairings hold a leg, the first crew operates it and the other rides."""
    operated: set[str] = set()
    pairings = []
    for k in sorted(columns, key=lambda k: k.duties[0][0].departure):
        duties = tuple(tuple(Step(leg.id, leg.id in operated) for leg in duty) for duty in k.duties)
        pairings.append(Pairing(k.base, duties))
        operated.update(k.legs)
    return Plan(schedule, tuple(pairings))
