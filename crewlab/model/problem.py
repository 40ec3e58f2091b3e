"""One problem: an objective and rows, over all legal pairings of a network."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from crewlab.core.constraints import Objective
from crewlab.model.matrix import MatrixForm
from crewlab.model.rows import (
    AT_MOST,
    Cover,
    Excess,
    Row,
    base_limit_rows,
    budget_row,
    constraint_rows,
    keeping_row,
    one_crew_row,
)
from crewlab.model.staffing import crew_limit_rows
from crewlab.model.terms import OnePairing, Sum, charge_all, coefficients, cost_of, sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.coverage import cover_all, legs_flown
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices

DELAY = Sum(delay=1.0)  # [15]
NOTHING = Sum()  # to ask only whether there is a plan


@dataclass(frozen=True, eq=False, repr=False)
class Problem(MatrixForm):
    """Choose pairings, each at most once, and values of the variables, that keep `cover`
    and `rows` at the least `objective`.

    A part of a larger problem is a problem too: `taken` are the keys of the pairings already in the plan. Of
    those, the `locked` ones count toward its value.
    """

    network: Network
    name: str
    objective: Sum
    cover: Cover
    rows: tuple[Row, ...]
    cost: Sum  # what the cheapest plan minimises, and a budget limits
    locked: Columns
    taken: frozenset[bytes] = frozenset()

    @classmethod
    def cheapest(
        cls, network: Network, legs: Ints | None = None, checkpoint: Checkpoint = carry_on
    ) -> Problem:
        """The least cost [14] at which to fly `legs`, by default all that some pairing can, within the rules."""
        if legs is None:
            legs = legs_flown(cover_all(network))
        rows = [*base_limit_rows(network), *crew_limit_rows(network)]
        for constraint in network.rules.constraints:
            rows += constraint_rows(network, constraint, checkpoint)
        cost = cost_of(network)
        problem = cls(network, "cheapest", cost, Cover(legs), tuple(rows), cost, Columns(network))
        return problem.with_single_operator_row()

    def near(self, earlier: Columns, price: float) -> Problem:
        """The cheapest problem, where giving up one of the `earlier` pairings costs `price`.

        That price is shared among the legs that it alone flies, and paid by the new pairings that take them. One that
        flies no leg alone, such as one that only rides, gets a row instead.
        """
        holds = earlier.cover.sign()  # in a repeating schedule, a pairing may fly one leg twice
        alone = (
            (holds.sum(axis=1) == 1) & (self.locked.cover.sum(axis=1) == 0) & self.network.schedule.in_window
        )
        change = alone * (holds @ (price / np.maximum(alone @ holds, 1)))
        addends = np.append(self.cost.addends, [price, *np.unique(change)])
        cost = replace(self.cost, change=change, earlier=frozenset(earlier.keys), addends=addends)
        spare = earlier[alone @ holds == 0].keys if price else []
        rows = (*self.rows, *(keeping_row(key, price) for key in spare))
        return replace(self, objective=cost, cost=cost, rows=rows)

    def locking(self, locked: Columns, operated: Ints) -> Problem:
        """The same problem with these pairings, which operate these legs, in every plan."""
        cover = Cover(np.setdiff1d(self.legs, operated))
        # A carried leg needs no crew, so operating it is no second crew.
        rows = (
            replace(r, rhs=len(cover.legs)) if r.family == "one_crew" else r for r in self.after(locked).rows
        )
        return replace(self, cover=cover, rows=tuple(rows), locked=locked, taken=frozenset(locked.keys))

    def with_rows(self, rows: Iterable[Row]) -> Problem:
        """With these further rows, whose right-hand sides are for the whole plan."""
        return replace(self, rows=(*self.rows, *_after(tuple(rows), self.locked)))

    def robust(self, budget: float, objective: Objective | Sum | None = None) -> Problem:
        """The least expected delay [15], or of another `objective`, among the same plans within `budget` [19]."""
        if isinstance(objective, Objective):
            objective = sum_of(self.network, objective)
        rows = tuple(row for row in self.rows if row.family != "budget")
        if budget < math.inf:
            rows = _after((budget_row(self.cost, budget),), self.locked) + rows
        problem = replace(self, name="robust", objective=objective or DELAY, rows=rows)
        return problem.with_single_operator_row()

    def with_single_operator_row(self, *others: Sum, by_role: bool = False) -> Problem:
        """With `one_crew_row`, if riding is told from operating: by a rule, one of its own terms or of these `others`,
        or as the caller says with `by_role`."""
        rules = self.network.rules
        fee = self.network.limits.deadhead_fee
        # A second crew that rides only lowers a base's credit, so that limit holds without the row.
        rows = (row for row in self.rows if row.family not in ("max_credit", "one_crew"))
        terms = [self.objective, *others, *(row.term for row in rows)]
        on_legs = any(isinstance(term, Sum) and term.leg is not None and term.leg.any() for term in terms)
        by_role = by_role or on_legs or rules.judges_pairings
        present = next((row for row in self.rows if row.family == "one_crew"), None)
        if not (rules.deadheads and (by_role or fee)) or (present and not (by_role and present.excess)):
            return self
        row = one_crew_row(self.network, self.legs, None if by_role else Excess(fee))
        return replace(self, rows=(*(other for other in self.rows if other is not present), row))

    def __repr__(self) -> str:
        names = dict.fromkeys(row.name for row in self.rows)
        return f"Problem({', '.join([f'{self.name} plan of {len(self.legs):,} legs', *names])})"

    @property
    def budget(self) -> float | None:
        return next((row.rhs for row in self.rows if row.family == "budget"), None)

    @property
    def is_whole(self) -> bool:
        """Whether it is no part of a larger problem."""
        return self.taken == frozenset(self.locked.keys)

    @cached_property
    def constant(self) -> float:
        return float(self.objective.of(self.locked).sum()) + self.objective.constant

    # What a master is made from.

    @property
    def row_names(self) -> list[str]:
        return [self.network.schedule.ids[leg] for leg in self.legs] + [row.name for row in self.rows]

    @cached_property
    def pinned(self) -> frozenset[bytes]:
        """The keys of the pairings that have a row of their own."""
        rows = (row for row in self.rows if math.isfinite(row.rhs))
        return frozenset(row.term.key for row in rows if isinstance(row.term, OnePairing))

    @cached_property
    def unpriced(self) -> frozenset[bytes]:
        """The keys of the pairings whose reduced costs pricing cannot know, so that a master must hold them."""
        return (self.pinned | self.cost.earlier) - self.taken

    def reduced_costs(self, columns: Columns, duals: Floats) -> Floats:
        legs = len(self.legs)
        leg_prices = np.zeros(len(self.network.block))
        used = np.flatnonzero(duals[legs:])
        leg_prices[self.legs] = duals[:legs]
        earned = duals[legs + used] @ self.side(columns, used)
        return self.objective.of(columns) - leg_prices @ columns.cover - earned

    def prices(self, duals: Floats) -> Prices:
        """The objective and the duals as pricing needs them."""
        prices = Prices(self.network)
        prices.banned = self.pinned | self.taken
        prices.budget = self.budget
        self.objective.charge(prices, 1.0)
        self.cover.charge(prices, duals[: len(self.legs)])
        side = zip(self.rows, duals[len(self.legs) :], strict=True)
        amounts = np.array([math.inf if row.forbids else -row.sense * dual for row, dual in side])
        charged = np.flatnonzero(amounts)
        charge_all([self.rows[place].term for place in charged], prices, amounts[charged])
        return prices

    # What a proof rests on.

    @cached_property
    def rewards_pairings(self) -> bool:
        """Whether some pairing may count below 0 in the objective."""
        return bool((self.objective.addends < 0).any())

    @cached_property
    def is_monotone(self) -> bool:
        """Whether a further pairing never lowers a plan's value, and mends a row only by its own coefficient there."""
        through_variables = (row.max_pairings_required for row in self.rows if row.variables or row.on_cost)
        return not (self.rewards_pairings or any(through_variables))

    @cached_property
    def most_pairings(self) -> float:
        """Some best plan has no more: each of its pairings alone flies a leg or holds up a row, within the budget."""
        most = math.inf
        if not self.rewards_pairings:
            most = len(self.legs) + sum(row.max_pairings_required for row in self.rows)
        least_cost = max(self.network.flights.duty_guarantee.min(), self.network.limits.day_guarantee)
        for row in self.rows:
            if row.family == "budget" and least_cost and not row.fine:
                most = min(most, max(row.rhs, 0) / least_cost)
        return most

    @property
    def floor(self) -> float:
        """A bound that needs no LP: every flown minute is paid. There is none if the objective has a negative part."""
        variables = self.variables
        if self.rewards_pairings or (variables.objective < 0).any():
            return -math.inf
        unmendable = [row.sense == AT_MOST for row in self.rows]
        charge = variables.prices @ variables.least_excesses(self.rhs[len(self.legs) :] * unmendable)
        return self.constant + self.objective.cost * float(self.network.block[self.legs].sum() + charge)

    @property
    def unit(self) -> float:
        """A step of which every plan's value is a whole number, or 0 if none is known."""
        return 0.0 if any(row.fine for row in self.rows) else self.objective.unit

    # Plans.

    def _lacking(self, plan: Columns) -> Floats:
        """What the plan's pairings leave to the variables, in each of `rows`."""
        return self.rhs[len(self.legs) :] - self.side(plan).sum(axis=1)

    def variable_values(self, plan: Columns) -> Floats:
        """The best values of the variables for this plan."""
        return self.variables.best_values(self._lacking(plan)) if self.variables.members else np.zeros(0)

    def charge(self, plan: Columns) -> float:
        """What the plan pays for its excesses."""
        if not self.variables.prices.any():
            return 0.0
        return float(self.variables.prices @ self.variables.least_excesses(self._lacking(plan)))

    def keeping_charge(self, plan: Columns) -> float:
        """The part of its `charge` that is the price of earlier pairings given up, which the airline does not pay."""
        lacking = self._lacking(plan) * [row.family == "keep" for row in self.rows]
        return float(self.variables.prices @ self.variables.least_excesses(lacking))

    def cost_of(self, plan: Columns) -> float:
        """As a budget counts it, with the locked pairings."""
        return float(self.cost.of(plan).sum() + self.cost.of(self.locked).sum()) + self.charge(plan)

    def shortfalls(self, plan: Columns) -> Floats:
        """By how much the plan falls short of each of `rows`."""
        side = self.side(plan)
        values = self.variables.best_values(self.rhs[len(self.legs) :] - side.sum(axis=1))
        totals = side.sum(axis=1) + self.variables.side @ values
        short = [row.sense * row.whole_rhs for row in self.rows] - totals
        allowed = 1e-13 * (np.abs(side).sum(axis=1) + np.abs(self.variables.side) @ values)  # for rounding
        allowed += [math.inf if row.excess else row.tolerance for row in self.rows]
        return np.where(short > allowed, short, 0.0)

    def value(self, plan: Columns) -> float:
        beyond = self.variables.objective @ self.variable_values(plan)
        if any(penalties := [row.fine for row in self.rows]):
            beyond += penalties @ self.shortfalls(plan)
        return float(self.objective.of(plan).sum() + self.constant + beyond)

    def is_solved_by(self, plan: Columns) -> bool:
        if not np.isfinite(plan.cost).all() or len(plan.without(self.taken)) < len(plan):
            return False
        if not plan.cover.sum(axis=1)[self.legs].all():
            return False
        return all(self.rows[place].fine for place in np.flatnonzero(self.shortfalls(plan)))

    def after(self, chosen: Columns) -> Problem:
        """What is left to do once these pairings are in the plan."""
        cover = Cover(np.setdiff1d(self.legs, chosen.cover.indices))
        rows = _after(self.rows, chosen)
        return replace(self, cover=cover, rows=rows, taken=self.taken.union(chosen.keys))

    def trimmed(self, plan: Columns) -> Columns:
        """The plan without the pairings that neither a row nor the objective needs, dearest first."""
        cover = plan.cover
        side = self.side(plan)
        keep = np.ones(len(plan), bool)
        spare = cover.sum(axis=1)
        spare[self.legs] -= 1
        slack = side.sum(axis=1) - self.rhs[len(self.legs) :] + [row.tolerance for row in self.rows]
        slack[[bool(row.variables or row.on_cost) for row in self.rows]] = 0.0  # a variable may use it
        values = self.objective.of(plan)
        for column in np.lexsort((-plan.cost, -values)):
            part = slice(cover.indptr[column], cover.indptr[column + 1])
            legs = cover.indices[part]
            times = cover.data[part]
            needed = (spare[legs] < times).any() or (side[:, column] > np.maximum(slack, 0)).any()
            if values[column] >= 0 and not needed:
                spare[legs] -= times
                slack -= side[:, column]
                keep[column] = False
        return plan[keep]

    def by_priority(self, plan: Columns) -> Columns:
        """A plan of the whole problem in the order in which pairings get to operate a leg: earlier ones first."""
        return plan[np.argsort([key not in self.cost.earlier for key in plan.keys], kind="stable")]

    @cached_property
    def flown(self) -> list[int]:
        """The legs that need no crew."""
        return np.setdiff1d(np.arange(len(self.network.block)), self.legs).tolist()

    # Names from an earlier release, which programs may use.

    minding_roles = with_single_operator_row
    breaches = shortfalls
    excesses = property(lambda self: self.variables)

    def within_prices(self, duals: Floats) -> Floats:
        return self.feasible_duals(duals / self.scale, np.full(len(duals), np.inf)) * self.scale

    def overruns(self, totals: Floats) -> Floats:
        return self.variables.least_excesses(self.rhs[len(self.legs) :] - totals)


def _after(rows: tuple[Row, ...], chosen: Columns) -> tuple[Row, ...]:
    totals = coefficients([row.term for row in rows], chosen).sum(axis=1).tolist()
    return tuple(
        replace(row, rhs=row.rhs - used) if used else row for row, used in zip(rows, totals, strict=True)
    )
