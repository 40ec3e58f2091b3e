"""One problem: an objective and rows, over all legal pairings of a network."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.constraints import Objective
from crewlab.model.rows import Cover, Cuts, Row, base_limit_rows, budget_row, constraint_rows, one_crew_row
from crewlab.model.terms import OnePairing, Sum, cost_of, sum_of
from crewlab.pricing.columns import Columns
from crewlab.pricing.coverage import cover_all
from crewlab.pricing.flights import Floats, Ints
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.prices import Prices

DELAY = Sum(delay=1.0)  # [15]
NOTHING = Sum()  # to ask only whether there is a plan


class Program(NamedTuple):
    """Minimise objective·x with lower ≤ matrix·x ≤ upper. The first `binaries` choose pairings; the others, from
    0 up, are the excesses of rows that have a price."""

    objective: Floats
    matrix: sparse.csc_array
    lower: Floats
    upper: Floats
    binaries: int


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Choose pairings, each at most once, that keep `cover` and `rows` at the least `objective`.

    Vectors over the rows have the cover's first. In them each row reads a·x ≥ rhs, so that no dual is negative.
    A part of a larger problem is a problem too: `taken` are the keys of the pairings already in the plan.
    """

    network: Network
    name: str
    objective: Sum
    cover: Cover
    rows: tuple[Row, ...]
    taken: frozenset[bytes] = frozenset()

    @classmethod
    def cheapest(
        cls, network: Network, legs: Ints | None = None, checkpoint: Checkpoint = carry_on
    ) -> Problem:
        """The least cost [14] at which to fly `legs`, by default all that some pairing can, within the rules."""
        rules, legs = network.rules, np.unique(cover_all(network).cover.indices) if legs is None else legs
        rows = [*base_limit_rows(network)]
        rows += [
            row
            for constraint in rules.constraints
            for row in constraint_rows(network, constraint, checkpoint)
        ]
        return cls(network, "cheapest", cost_of(network), Cover(legs), tuple(rows)).minding_roles()

    def robust(self, budget: float, objective: Objective | Sum | None = None) -> Problem:
        """The least expected delay [15], or of another `objective`, among the same plans within `budget` [19]."""
        if isinstance(objective, Objective):
            objective = sum_of(self.network, objective)
        rows = [budget_row(self.network, budget)] if budget < math.inf else []
        rows += [row for row in self.rows if row.family != "budget"]
        return replace(self, name="robust", objective=objective or DELAY, rows=tuple(rows)).minding_roles()

    def minding_roles(self, *others: Sum) -> Problem:
        """With `one_crew_row`, if a rule, one of its own terms or of these `others` tells riding from operating."""
        rules, terms = self.network.rules, [self.objective, *others, *(row.term for row in self.rows)]
        by_role = any(isinstance(term, Sum) and term.leg is not None and term.leg.any() for term in terms)
        if not (rules.deadheads and (by_role or rules.pairing_rule)) or "one_crew" in (
            row.family for row in self.rows
        ):
            return self
        return replace(self, rows=(*self.rows, one_crew_row(self.network, self.legs)))

    def __repr__(self) -> str:
        return f"Problem({', '.join([f'{self.name} plan of {len(self.legs):,} legs', *(r.name for r in self.rows)])})"

    @property
    def legs(self) -> Ints:
        return self.cover.legs

    @property
    def budget(self) -> float | None:
        return next((row.rhs for row in self.rows if row.family == "budget"), None)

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

    def side(self, columns: Columns, places: Ints | None = None) -> Floats:
        """The coefficients in `rows`, or in those at these places, with a line for each row."""
        rows = self.rows if places is None else [self.rows[place] for place in places]
        return np.array([row.sense * row.term.of(columns) for row in rows]).reshape(len(rows), len(columns))

    def reduced_costs(self, columns: Columns, duals: Floats) -> Floats:
        legs = len(self.legs)
        leg_prices, used = np.zeros(len(self.network.block)), np.flatnonzero(duals[legs:])
        leg_prices[self.legs] = duals[:legs]
        earned = duals[legs + used] @ self.side(columns, used)
        return self.objective.of(columns) - leg_prices @ columns.cover - earned

    def prices(self, duals: Floats) -> Prices:
        """The objective and the duals as pricing needs them."""
        prices = Prices(self.network)
        prices.banned, prices.budget = self.pinned | self.taken, self.budget
        self.objective.charge(prices, 1.0)
        self.cover.charge(prices, duals[: len(self.legs)])
        for row, dual in zip(self.rows, duals[len(self.legs) :], strict=True):
            row.charge(prices, dual)
        return prices

    def program(self, columns: Columns, cuts: Cuts | None = None, tight: bool = True) -> Program:
        """The integer program over these pairings [15-20]. Its rows are the cover's, then `rows`, then the cuts.

        If `tight`, each right-hand side is one that a plan can reach.
        """
        legs, rows = len(self.legs), self.rows
        scale = np.array([max(row.scale, 1.0) for row in rows])  # a solver would not see tiny coefficients
        sense, rhs = (
            np.array([row.sense for row in rows]),
            scale * [row.whole_rhs if tight else row.rhs for row in rows],
        )
        blocks = [self.cover.of(columns), sparse.csc_array((scale * sense)[:, None] * self.side(columns))]
        lower, upper = [np.ones(legs), np.where(sense > 0, rhs, -np.inf)], np.where(sense < 0, rhs, np.inf)
        if cuts is not None:
            blocks, lower = [*blocks, cuts.of(columns)], [*lower, cuts.rhs]
        matrix = sparse.vstack(blocks, format="csc")
        upper = np.concatenate(
            [np.full(legs, np.inf), upper, np.full(matrix.shape[0] - legs - len(rows), np.inf)]
        )
        soft = np.flatnonzero([row.excess_price for row in rows])
        excess = ((scale * sense)[soft], (legs + soft, np.arange(len(soft))))
        matrix = sparse.hstack([matrix, sparse.csc_array(excess, (len(upper), len(soft)))], format="csc")
        objective = np.append(self.objective.of(columns), [rows[place].excess_price for place in soft])
        return Program(objective, matrix, np.concatenate(lower), upper, len(columns))

    # What a proof rests on.

    @cached_property
    def most_pairings(self) -> float:
        """No plan has more once `trimmed`, since each pairing then alone flies some leg or holds up some row."""
        most, least_cost = (
            len(self.legs) + sum(row.needs for row in self.rows),
            self.network.limits.duty_guarantee,
        )
        budgets = [row.rhs for row in self.rows if row.family == "budget" and not row.excess_price]
        return min([most, *(budget / least_cost for budget in budgets if least_cost)])

    @property
    def floor(self) -> float:
        """A bound that needs no LP: every flown minute is paid, and no part of an objective is negative."""
        return self.objective.cost * float(self.network.block[self.legs].sum())

    @property
    def unit(self) -> float:
        """A step of which every plan's value is a whole number, or 0 if none is known."""
        return 0.0 if any(row.excess_price for row in self.rows) else self.objective.unit

    # Plans.

    def excesses(self, plan: Columns) -> list[tuple[Row, float]]:
        """Each row that the plan breaks, and by how much."""
        return [(row, excess) for row in self.rows if (excess := row.excess(row.term.of(plan).sum()))]

    def value(self, plan: Columns) -> float:
        fines = sum(row.excess_price * excess for row, excess in self.excesses(plan))
        return float(self.objective.of(plan).sum() + fines)

    def is_solved_by(self, plan: Columns) -> bool:
        legal = np.isfinite(plan.cost).all() and len(plan.without(self.taken)) == len(plan)
        covered = legal and plan.cover.sum(axis=1)[self.legs].all()
        return bool(covered and all(row.excess_price for row, _ in self.excesses(plan)))

    def after(self, chosen: Columns) -> Problem:
        """What is left to do once these pairings are in the plan."""
        cover, rows = (
            Cover(np.setdiff1d(self.legs, chosen.cover.indices)),
            (row.after(chosen) for row in self.rows),
        )
        return replace(self, cover=cover, rows=tuple(rows), taken=self.taken.union(chosen.keys))

    def trimmed(self, plan: Columns) -> Columns:
        """The plan without the pairings that no row needs, dearest first."""
        cover, side, keep = plan.cover, self.side(plan), np.ones(len(plan), bool)
        spare = cover.sum(axis=1)
        spare[self.legs] -= 1
        slack = side.sum(axis=1) - self.rhs[len(self.legs) :] + [row.tolerance for row in self.rows]
        for column in np.lexsort((-plan.cost, -self.objective.of(plan))):
            part = slice(cover.indptr[column], cover.indptr[column + 1])
            legs, times = cover.indices[part], cover.data[part]
            if (spare[legs] >= times).all() and (side[:, column] <= np.maximum(slack, 0)).all():
                spare[legs] -= times
                slack -= side[:, column]
                keep[column] = False
        return plan[keep]
