"""One problem: an objective and rows, over all legal pairings of a network."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.core.constraints import Objective
from crewlab.model.rows import (
    Cover,
    Excess,
    Row,
    base_limit_rows,
    budget_row,
    constraint_rows,
    one_crew_row,
)
from crewlab.model.staffing import crew_limit_rows
from crewlab.model.terms import OnePairing, Sum, charge_all, coefficients, cost_of, sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.coverage import cover_all
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices

DELAY = Sum(delay=1.0)  # [15]
NOTHING = Sum()  # to ask only whether there is a plan


class Program(NamedTuple):
    """Minimise objective·x with lower ≤ matrix·x ≤ upper. The first `binaries` choose pairings; the others, from
    0 up, are the excesses, and then the breaches of rows that have a fine."""

    objective: Floats
    matrix: sparse.csc_array
    lower: Floats
    upper: Floats
    binaries: int


class Excesses(NamedTuple):
    """`own` has a line for each row, with a 1 for its excess. `on_cost` is each row's weight on the plan's cost."""

    prices: Floats
    own: Floats
    on_cost: Floats

    @property
    def side(self) -> Floats:
        """Their coefficients."""
        return self.own + np.outer(self.on_cost, self.prices)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Choose pairings, each at most once, that keep `cover` and `rows` at the least `objective`.

    Vectors over the rows have the cover's first. In them each row reads a·x ≥ rhs, so that no dual is negative.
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
        rules = network.rules
        legs = np.unique(cover_all(network).cover.indices) if legs is None else legs
        rows = [*base_limit_rows(network), *crew_limit_rows(network)]
        rows += [
            row
            for constraint in rules.constraints
            for row in constraint_rows(network, constraint, checkpoint)
        ]
        cost = cost_of(network)
        return cls(
            network, "cheapest", cost, Cover(legs), tuple(rows), cost, Columns(network)
        ).minding_roles()

    def near(self, earlier: Columns, price: float) -> Problem:
        """The cheapest problem, where giving up one of the `earlier` pairings costs `price`.

        That price is shared among the legs that it alone flies, and paid by the new pairings that take them.
        """
        holds = earlier.cover.sign()  # in a repeating schedule, a pairing may fly one leg twice
        alone = (holds.sum(axis=1) == 1) & (self.locked.cover.sum(axis=1) == 0)
        change = alone * (holds @ (price / np.maximum(alone @ holds, 1)))
        addends = np.append(self.cost.addends, np.unique(change))
        cost = replace(self.cost, change=change, earlier=frozenset(earlier.keys), addends=addends)
        return replace(self, objective=cost, cost=cost)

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
        rows = [*_after((budget_row(self.cost, budget),), self.locked)] if budget < math.inf else []
        rows += [row for row in self.rows if row.family != "budget"]
        return replace(self, name="robust", objective=objective or DELAY, rows=tuple(rows)).minding_roles()

    def minding_roles(self, *others: Sum) -> Problem:
        """With `one_crew_row`, if a rule, one of its own terms or of these `others` tells riding from operating."""
        rules = self.network.rules
        fee = self.network.limits.deadhead_fee
        # A second crew that rides only lowers a base's credit, so that limit holds without the row.
        terms = [self.objective, *others, *(row.term for row in self.rows if row.family != "max_credit")]
        by_role = rules.pairing_rule or any(
            isinstance(term, Sum) and term.leg is not None and term.leg.any() for term in terms
        )
        present = next((row for row in self.rows if row.family == "one_crew"), None)
        if not (rules.deadheads and (by_role or fee)) or (present and not (by_role and present.excess)):
            return self
        row = one_crew_row(self.network, self.legs, None if by_role else Excess(fee))
        return replace(self, rows=(*(other for other in self.rows if other is not present), row))

    def __repr__(self) -> str:
        names = [
            f"{self.name} plan of {len(self.legs):,} legs",
            *dict.fromkeys(row.name for row in self.rows),
        ]
        return f"Problem({', '.join(names)})"

    @property
    def legs(self) -> Ints:
        return self.cover.legs

    @property
    def budget(self) -> float | None:
        return next((row.rhs for row in self.rows if row.family == "budget"), None)

    @property
    def is_whole(self) -> bool:
        """Whether it is no part of a larger problem."""
        return self.taken == frozenset(self.locked.keys)

    @cached_property
    def constant(self) -> float:
        return float(self.objective.of(self.locked).sum())

    # What a master is made from.

    @property
    def row_names(self) -> list[str]:
        return [self.network.schedule.ids[leg] for leg in self.legs] + [row.name for row in self.rows]

    @cached_property
    def rhs(self) -> Floats:
        return np.append(np.ones(len(self.legs)), [row.sense * row.rhs for row in self.rows])

    @cached_property
    def scale(self) -> Floats:
        return np.append(np.ones(len(self.legs)), [row.scale for row in self.rows])

    @cached_property
    def pinned(self) -> frozenset[bytes]:
        """The keys of the pairings that have a row of their own."""
        rows = (row for row in self.rows if math.isfinite(row.rhs))
        return frozenset(row.term.key for row in rows if isinstance(row.term, OnePairing))

    @cached_property
    def unpriced(self) -> frozenset[bytes]:
        """The keys of the pairings whose reduced costs pricing cannot know, so that a master must hold them."""
        return (self.pinned | self.cost.earlier) - self.taken

    @cached_property
    def excesses(self) -> Excesses:
        """Their columns, in the order of their first rows."""
        found = list(dict.fromkeys(row.excess for row in self.rows if row.excess))
        place = {one: k for k, one in enumerate(found)}
        prices = np.array([one.price for one in found], float)
        own = np.zeros((len(self.rows), len(found)))
        for line, row in enumerate(self.rows):
            if row.excess:
                own[line, place[row.excess]] = 1.0
        return Excesses(prices, own, np.array([row.sense * row.on_cost for row in self.rows], float))

    def side(self, columns: Columns, places: Ints | None = None) -> Floats:
        """The coefficients in `rows`, or in those at these places, with a line for each row."""
        rows = self.rows if places is None else [self.rows[place] for place in places]
        lines = coefficients([row.term for row in rows], columns)
        lines *= np.array([row.sense for row in rows])[:, None]
        return lines

    def within_prices(self, duals: Floats) -> Floats:
        """These duals, lowered until no excess has a negative reduced cost, as a bound needs."""
        excesses = self.excesses
        side = duals[len(self.legs) : len(self.rhs)]
        most = excesses.prices * (self.objective.cost - side @ excesses.on_cost)
        paid = side @ excesses.own
        lowered = duals.copy()
        lowered[len(self.legs) : len(self.rhs)] *= 1 - excesses.own @ (
            1 - most / np.maximum(paid, most + 1e-300)
        )
        return lowered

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
        charge_all(
            [self.rows[place].term for place in np.flatnonzero(amounts)], prices, amounts[amounts != 0]
        )
        return prices

    def program(self, columns: Columns, *, tight: bool = True) -> Program:
        """The integer program over these pairings [15-20]. Its rows are the cover's, then `rows`.

        If `tight`, each right-hand side is one that a plan can reach. The objective leaves out the `constant`.
        """
        legs = len(self.legs)
        rows = self.rows
        scale = np.array([max(row.scale, 1.0) for row in rows])  # a solver would not see tiny coefficients
        sense = np.array([row.sense for row in rows])
        rhs = scale * [row.whole_rhs if tight else row.rhs for row in rows]
        blocks = [self.cover.of(columns), sparse.csc_array((scale * sense)[:, None] * self.side(columns))]
        lower = [np.ones(legs), np.where(sense > 0, rhs, -np.inf)]
        upper = np.where(sense < 0, rhs, np.inf)
        matrix = sparse.vstack(blocks, format="csc")
        upper = np.append(np.full(legs, np.inf), upper)
        fined = np.flatnonzero([row.fine for row in rows])
        beyond = np.zeros((len(upper), len(self.excesses.prices) + len(fined)))
        breaches = np.arange(len(rows))[:, None] == fined
        beyond[legs:] = (scale * sense)[:, None] * np.hstack([self.excesses.side, breaches])
        matrix = sparse.hstack([matrix, sparse.csc_array(beyond)], format="csc")
        prices = [*(self.objective.cost * self.excesses.prices), *(rows[place].fine for place in fined)]
        objective = np.append(self.objective.of(columns), prices)
        return Program(objective, matrix, np.concatenate(lower), upper, len(columns))

    # What a proof rests on.

    @cached_property
    def most_pairings(self) -> float:
        """No plan has more once `trimmed`, since each pairing then alone flies some leg or holds up some row."""
        most = len(self.legs) + sum(row.needs for row in self.rows)
        least_cost = self.network.limits.duty_guarantee
        budgets = [row.rhs for row in self.rows if row.family == "budget" and not row.fine]
        return min([most, *(max(budget, 0) / least_cost for budget in budgets if least_cost)])

    @property
    def floor(self) -> float:
        """A bound that needs no LP: every flown minute is paid, and no part of an objective is negative."""
        paid = float(self.network.block[self.legs].sum()) + self._charge(np.zeros(len(self.rows)))
        return self.constant + self.objective.cost * paid

    @property
    def unit(self) -> float:
        """A step of which every plan's value is a whole number, or 0 if none is known."""
        return 0.0 if any(row.fine for row in self.rows) else self.objective.unit

    # Plans.

    def overruns(self, totals: Floats) -> Floats:
        """The least excesses for a plan with these sums in `rows`."""
        over = np.maximum(self.rhs[len(self.legs) :] - totals, 0)
        return (self.excesses.own * over[:, None]).max(axis=0, initial=0.0)

    def _charge(self, totals: Floats) -> float:
        return float(self.excesses.prices @ self.overruns(totals))

    def charge(self, plan: Columns) -> float:
        """What the plan pays for its excesses."""
        return self._charge(self.side(plan).sum(axis=1)) if len(self.excesses.prices) else 0.0

    def cost_of(self, plan: Columns) -> float:
        """As a budget counts it, with the locked pairings."""
        return float(self.cost.of(plan).sum() + self.cost.of(self.locked).sum()) + self.charge(plan)

    def breaches(self, plan: Columns) -> Floats:
        """By how much the plan breaks each of `rows`."""
        totals = self.side(plan).sum(axis=1)
        totals += self.excesses.side @ self.overruns(totals)
        short = [row.sense * row.whole_rhs for row in self.rows] - totals
        return np.where(short > [math.inf if row.excess else row.tolerance for row in self.rows], short, 0.0)

    def value(self, plan: Columns) -> float:
        fines = [row.fine for row in self.rows]
        beyond = self.objective.cost * self.charge(plan) + (
            fines @ self.breaches(plan) if any(fines) else 0.0
        )
        return float(self.objective.of(plan).sum() + self.constant + beyond)

    def is_solved_by(self, plan: Columns) -> bool:
        legal = np.isfinite(plan.cost).all() and len(plan.without(self.taken)) == len(plan)
        covered = legal and plan.cover.sum(axis=1)[self.legs].all()
        return bool(covered and all(self.rows[place].fine for place in np.flatnonzero(self.breaches(plan))))

    def after(self, chosen: Columns) -> Problem:
        """What is left to do once these pairings are in the plan."""
        cover = Cover(np.setdiff1d(self.legs, chosen.cover.indices))
        rows = _after(self.rows, chosen)
        return replace(self, cover=cover, rows=rows, taken=self.taken.union(chosen.keys))

    def trimmed(self, plan: Columns) -> Columns:
        """The plan without the pairings that no row needs, dearest first."""
        cover = plan.cover
        side = self.side(plan)
        keep = np.ones(len(plan), bool)
        spare = cover.sum(axis=1)
        spare[self.legs] -= 1
        slack = side.sum(axis=1) - self.rhs[len(self.legs) :] + [row.tolerance for row in self.rows]
        for column in np.lexsort((-plan.cost, -self.objective.of(plan))):
            part = slice(cover.indptr[column], cover.indptr[column + 1])
            legs = cover.indices[part]
            times = cover.data[part]
            if (spare[legs] >= times).all() and (side[:, column] <= np.maximum(slack, 0)).all():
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


def _after(rows: tuple[Row, ...], chosen: Columns) -> tuple[Row, ...]:
    totals = coefficients([row.term for row in rows], chosen).sum(axis=1).tolist()
    return tuple(
        replace(row, rhs=row.rhs - used) if used else row for row, used in zip(rows, totals, strict=True)
    )
