"""One total in money, for each time that the schedule is flown."""

import math
from dataclasses import dataclass

import numpy as np

from crewlab.core.operating import PriceOptions
from crewlab.core.rules import Rules
from crewlab.evaluation.costs import costs_by_kind
from crewlab.evaluation.simulation.airline.log import COUNTED
from crewlab.evaluation.simulation.airline.timetable import Values
from crewlab.evaluation.timeline import Trip

RESERVE_PAY = 315  # minutes: the guarantee for one day in American Airlines' contract of 2022
NO_TOTAL = "there is no total cost"
_PRICED = {
    "overruns": "overrun_pay",
    "delay": "flown_delay",
    "reserves": "reserves",
    "cancellations": "cancellations",
}


@dataclass(frozen=True)
class Prices:
    """`unpriced` names the options whose defaults are in another currency than the rules. They count as NaN."""

    currency: str
    pay: float
    parts: dict[str, float]
    unpriced: tuple[str, ...]

    @classmethod
    def of(cls, rules: Rules, asked: PriceOptions, given: set[str]) -> "Prices":
        pay = asked.crew_price
        unpriced: tuple[str, ...] = ()
        currency = "" if "crew_price" in given else "USD"
        if rules.pay_rate and "crew_price" not in given:
            pay = rules.in_money(1.0)
            currency = rules.currency or ""
            if currency.upper() not in ("USD", "$"):
                unpriced = tuple(name for name in ("delay_price", "cancellation_price") if name not in given)
        parts = {
            "overruns": pay if asked.overrun_price is None else asked.overrun_price,
            "delay": math.nan if "delay_price" in unpriced else asked.delay_price,
            "reserves": RESERVE_PAY * pay if asked.reserve_price is None else asked.reserve_price,
            "cancellations": math.nan if "cancellation_price" in unpriced else asked.cancellation_price,
        }
        return cls(currency, pay, parts, unpriced)

    @property
    def complaint(self) -> str:
        names = " and ".join(self.unpriced)
        verb = "is" if len(self.unpriced) == 1 else "are"
        return f"the default {names} {verb} in USD and the rules are in {self.currency}: give {names}"

    def costs(self, planned: float, counted: Values) -> dict[str, Values]:
        """Each part of the total, from the planned minutes of pay and an array whose first axis is `COUNTED`."""
        parts = {part: price * counted[COUNTED.index(_PRICED[part])] for part, price in self.parts.items()}
        return {"planned_pay": np.full(counted.shape[1:], self.pay * planned), **parts}


def planned_pay(trips: list[Trip], rules: Rules) -> float:
    return sum(sum(costs_by_kind(trip, rules).values()) for trip in trips)
