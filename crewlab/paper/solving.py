"""The paper from end to end: the cheapest plan, then the least delay within its budget."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from crewlab.core.errors import InputError, SolverError
from crewlab.core.options import checked, takes
from crewlab.core.plan import Pairing, Plan, Step
from crewlab.core.result import Effort, Status, StopReason, relative_gap
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import AMOUNT
from crewlab.evaluation.evaluate import evaluate
from crewlab.paper.branching import BranchingRule, follow_on
from crewlab.paper.inputs import make_problem
from crewlab.paper.master import Problem, master_model
from crewlab.paper.methods import Cuts, Search
from crewlab.paper.pairings import Column
from crewlab.paper.pricing import Pricer, greedy_pricer
from crewlab.paper.restricted import ModelBuilder, RestrictedMaster
from crewlab.paper.solvers import Solver

if TYPE_CHECKING:
    from crewlab.pricing.pool import Pool


@dataclass(frozen=True)
class Solution:
    """`value` is the last problem's objective. `bound` holds for all plans, and `pool_bound` for the pool's."""

    status: Status
    stop_reason: StopReason
    pairings: int  # how many were listed
    budget: float | None
    bound: float | None
    pool_bound: float | None = field(repr=False)
    effort: dict[str, Effort] = field(repr=False)
    uncovered: list[str] = field(repr=False)
    plan: Plan | None = field(default=None, repr=False)
    value: float | None = None
    cost: float | None = None
    expected_delay: float | None = None

    @property
    def gap(self) -> float | None:
        return None if self.value is None or self.bound is None else relative_gap(self.value, self.bound)


@takes()
def solve(
    schedule: Schedule,
    rules: Rules,
    scenarios: Scenarios | None = None,
    *,
    epsilon: float | None = None,
    budget: float | None = None,
    method: str = "paper-bp",
    pool: "Pool | None" = None,
    start: Plan | None = None,
    master: ModelBuilder = master_model,
    pricer: Pricer = greedy_pricer,
    branching: BranchingRule = follow_on,
    cuts: Cuts = lambda lp: (),
    solver: str = "highs",
    gap: float = 0.0,
    time_limit: float | None = None,
) -> Solution:
    """The cheapest plan or, given `epsilon` or `budget`, the robust one. `method` is "paper-bp" or "cg-bc"."""
    checked("method", Literal["paper-bp", "cg-bc"], method)
    checked("solver", Literal["highs", "gurobi"], solver)
    checked("gap", AMOUNT, gap)
    for name, amount in {"epsilon": epsilon, "budget": budget, "time_limit": time_limit}.items():
        checked(name, AMOUNT | None, amount)
    if epsilon is not None and budget is not None:
        raise InputError("give epsilon or budget, not both")
    if scenarios is None and (epsilon is not None or budget is not None):
        raise InputError("a robust plan needs scenarios")
    seconds = math.inf if time_limit is None else time_limit
    started = time.monotonic()
    problem = make_problem(schedule, rules, scenarios, pool)
    effort = {}

    def search_for(problem: Problem, known: list[Column], share: float) -> Search:
        search = Search(RestrictedMaster(problem, master, Solver(solver)), pricer, branching, cuts, gap)
        name = "cheapest" if problem.budget is None else "robust"
        effort[name] = search.run(method, first_columns(problem, known), started + share * seconds)
        return search

    first = search_for(
        replace(problem, budget=budget), columns_of(start, problem), 1 if epsilon is None else 0.5
    )
    last = first
    if epsilon is not None and first.plan:
        budget = (1 + epsilon) * sum(k.cost for k in first.plan)  # [19]
        last = search_for(replace(problem, budget=budget), first.plan, 1)

    complete = pool is None or pool.complete
    status, reason = verdict([first, last], complete)
    pool_bound = last.bound if math.isfinite(last.bound) else None
    bound = pool_bound if complete else None
    uncovered = [leg for leg in schedule.ids if leg not in problem.legs]
    solution = Solution(status, reason, len(problem.pairings), budget, bound, pool_bound, effort, uncovered)
    if not last.plan:
        return solution
    plan = plan_of(last.plan, schedule)
    judged = evaluate(plan, rules, scenarios, excused=uncovered)
    for fault in judged.faults.itertuples():
        raise SolverError(f"the checker refuses the master's plan: {fault.rule} ({fault.where})")
    return replace(
        solution, plan=plan, value=last.value, cost=judged.cost, expected_delay=judged.expected_delay
    )


def verdict(searches: list[Search], complete: bool) -> tuple[Status, StopReason]:
    """Only a closed gap over all legal pairings proves anything."""
    found = bool(searches[-1].plan)
    unproven = [search for search in searches if not search.can_prune(search.bound)]
    if complete and not unproven:
        return (
            (Status.OPTIMAL, StopReason.GAP_REACHED) if found else (Status.INFEASIBLE, StopReason.INFEASIBLE)
        )
    stopped = any(search.stopped for search in unproven)
    reason = StopReason.TIME_LIMIT if stopped else StopReason.COLUMNS_EXHAUSTED
    return (Status.FEASIBLE if found else Status.UNKNOWN), reason


def first_columns(problem: Problem, known: list[Column]) -> list[Column]:
    """These, and for each leg the pairing that flies it at the least cost for a leg."""
    dearest_first = sorted(problem.pairings, key=lambda k: -k.cost / len(k.legs))
    cheapest = {leg: k for k in dearest_first for leg in k.legs}
    return list(dict.fromkeys([*known, *cheapest.values()]))


def columns_of(plan: Plan | None, problem: Problem) -> list[Column]:
    """Those of the problem's pairings that are in the plan."""
    wanted = {tuple(step.leg for step in pairing.steps) for pairing in (plan.pairings if plan else ())}
    return [k for k in problem.pairings if k.legs in wanted]


def plan_of(columns: list[Column], schedule: Schedule) -> Plan:
    """Where two pairings hold a leg, the first crew operates it and the other rides."""
    operated: set[str] = set()
    pairings = []
    for k in sorted(columns, key=lambda k: k.duties[0][0].departure):
        duties = tuple(tuple(Step(leg.id, leg.id in operated) for leg in duty) for duty in k.duties)
        pairings.append(Pairing(k.base, duties))
        operated.update(k.legs)
    return Plan(schedule, tuple(pairings))
