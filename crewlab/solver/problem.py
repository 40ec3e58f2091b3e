"""One covering problem, and the columns that may solve it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from crewlab.network.formulas import DUTY_SHIFT
from crewlab.network.network import Network
from crewlab.network.timetable import Floats, Ints

BUDGET_TOLERANCE = 1e-6  # so that rounding in a sum of costs never breaks a budget


class Columns:
    """Encoded pairings with what the master needs to know of them."""

    def __init__(self, network: Network, steps: Ints) -> None:
        self.network, self.steps = network, steps
        self.cost, self.delay, _ = network.measure(steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, chosen: Ints | NDArray[np.bool_] | slice) -> Columns:
        return Columns(self.network, self.steps[chosen])

    def __add__(self, other: Columns) -> Columns:
        return Columns(self.network, np.concatenate([self.steps, other.steps]))

    def __or__(self, other: Columns) -> Columns:
        return self + other.without(set(self.keys))

    @cached_property
    def base(self) -> Ints:
        return self.network.base_of(self.steps)

    @cached_property
    def cover(self) -> csc_array:
        """Legs × pairings: how often each operates each."""
        pairing, leg = self.network.covers(self.steps)
        start = np.searchsorted(pairing, np.arange(len(self) + 1))
        matrix = csc_array((np.ones(len(leg)), leg, start), (len(self.network.block), len(self)))
        matrix.sum_duplicates()
        return matrix

    @cached_property
    def duties(self) -> tuple[Ints, Ints]:
        return self.network.duties_of(self.steps)

    @cached_property
    def keys(self) -> list[bytes]:
        return keys_of(self.steps)

    def without(self, keys: set[bytes] | frozenset[bytes]) -> Columns:
        """One of each of these pairings, apart from those with these keys."""
        place = {key: row for row, key in enumerate(self.keys) if key not in keys}
        return self if len(place) == len(self) else self[np.fromiter(place.values(), np.int64, len(place))]

    def clear_of(self, other: Columns) -> NDArray[np.bool_]:
        """Which of these pairings operate no leg that the others do."""
        return other.cover.sum(axis=1) @ self.cover == 0

    def with_deadheads(self) -> Columns:
        """The same pairings, where all but the first crew on a leg plan to ride it."""
        steps, operated = self.steps.copy(), set()
        for (row, count), step in np.ndenumerate(self.steps):
            for place, leg in enumerate(
                self.network.duties.legs[step >> DUTY_SHIFT].tolist() if step >= 0 else ()
            ):
                if leg >= 0 and not step >> place & 1:
                    steps[row, count] |= (leg in operated) << place
                    operated.add(leg)
        return Columns(self.network, steps)


def keys_of(steps: Ints) -> list[bytes]:
    return np.ascontiguousarray(steps).view(f"V{8 * steps.shape[1]}").ravel().tolist()


@dataclass(frozen=True)
class Problem:
    """Cover `legs` within the base limits at least cost, or, given a budget, with the least delay.

    A part of a larger problem is a problem too: `taken` are the pairings that are already in the plan.
    """

    network: Network
    legs: Ints
    fewest: Floats  # pairings from each base
    most: Floats
    budget: float | None = None
    cost_weight: float = 0.0  # added to delay, to break its ties
    overrun_price: float = 0.0  # if set, the budget may be broken at this price for each minute
    taken: frozenset[bytes] = frozenset()

    @classmethod
    def whole(cls, network: Network, legs: Ints) -> Problem:
        rules = network.rules
        fewest, most = np.array([rules.base_limits.get(base, (0, np.inf)) for base in rules.bases], float).T
        return cls(network, legs, fewest, most)

    @property
    def name(self) -> str:
        return "cheapest" if self.budget is None else "robust"

    @property
    def has_budget(self) -> bool:
        return self.budget is not None and bool(self.budget < np.inf)

    @property
    def most_pairings(self) -> float:
        """Some optimal plan has no more: in it, each pairing alone flies some leg or holds up a base's minimum."""
        most = min(len(self.legs) + self.fewest.sum(), self.most.sum())
        least_cost = self.network.limits.duty_guarantee
        return (
            min(most, self.budget / least_cost)
            if self.budget is not None and least_cost and not self.overrun_price
            else most
        )

    @property
    def floor(self) -> float:
        """A bound that needs no LP: every flown minute is paid."""
        return float(self.network.block[self.legs].sum()) if self.budget is None else 0.0

    @cached_property
    def ceiling(self) -> float:
        """More than the value of any plan worth having, so a bound above it proves that there is none."""
        network = self.network
        limits, duties = network.limits, network.duties
        most = limits.max_duty + network.rules.max_rest + limits.duty_guarantee + limits.hotel_cost
        most += duties.extra.max(initial=0)
        if self.budget is not None:
            most = duties.delay.max(initial=0) + (self.cost_weight + self.overrun_price) * most
        return float((most * limits.max_duties * self.most_pairings + 1) * 2)

    @cached_property
    def cost_unit(self) -> float:
        """A step of which every plan's cost is a whole number, or 0 if none is known."""
        limits, extra = self.network.limits, self.network.duties.extra
        parts = [limits.duty_guarantee, limits.duty_rig, limits.trip_rig, limits.hotel_cost]
        parts += [limits.deadhead_credit * limits.deadheads, *extra[extra % 1 > 0]]
        units = [unit for unit in (1, 0.5, 0.25, 0.125) if not (np.array(parts) % unit).any()]
        return units[0] if units else 0.0

    @property
    def unit(self) -> float:
        """The same for the objective."""
        return self.cost_unit if self.budget is None else 0.0

    @property
    def spendable(self) -> float:
        """The most that a plan within the budget can cost."""
        if self.budget is None or not self.has_budget:
            return np.inf
        most = self.budget + BUDGET_TOLERANCE
        return most // self.cost_unit * self.cost_unit if self.cost_unit else self.budget

    def objective(self, columns: Columns) -> Floats:
        return columns.cost if self.budget is None else columns.delay + self.cost_weight * columns.cost

    def value(self, plan: Columns) -> float:
        overrun = max(plan.cost.sum() - self.spendable, 0.0) if self.overrun_price else 0.0
        return float(self.objective(plan).sum() + self.overrun_price * overrun)

    def after(self, chosen: Columns) -> Problem:
        """What is left to do once these pairings are in the plan."""
        used = np.bincount(chosen.base, minlength=len(self.most))
        return replace(
            self,
            legs=np.setdiff1d(self.legs, chosen.cover.indices),
            fewest=np.maximum(self.fewest - used, 0),
            most=self.most - used,
            budget=None if self.budget is None else self.budget - chosen.cost.sum(),
            taken=self.taken.union(chosen.keys),
        )

    @property
    def overdrawn(self) -> bool:
        overspent = self.budget is not None and self.budget < -BUDGET_TOLERANCE and not self.overrun_price
        return bool(overspent or (self.most < 0).any())

    @property
    def finished(self) -> bool:
        return not (len(self.legs) or self.fewest.any())

    def is_solved_by(self, plan: Columns) -> bool:
        left = self.after(plan)
        return left.finished and not left.overdrawn and len(left.taken) == len(self.taken) + len(plan)

    def trimmed(self, plan: Columns) -> Columns:
        """The plan without pairings that it does not need, dearest first."""
        cover, keep = plan.cover, np.ones(len(plan), bool)
        spare = cover.sum(axis=1)
        spare[self.legs] -= 1
        spare_crews = np.bincount(plan.base, minlength=len(self.most)) - self.fewest
        for column in np.lexsort((-plan.cost, -self.objective(plan))):
            part = slice(cover.indptr[column], cover.indptr[column + 1])
            if spare_crews[plan.base[column]] >= 1 and (spare[cover.indices[part]] >= cover.data[part]).all():
                spare[cover.indices[part]] -= cover.data[part]
                spare_crews[plan.base[column]] -= 1
                keep[column] = False
        return plan[keep]
