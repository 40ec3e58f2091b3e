"""What less delay is worth against more crew cost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from crewlab.evaluation.simulation.intervals import Estimate


class Saving(NamedTuple):
    """One plan against another, each time the schedule is flown. It costs `premium` more, in money, and `avoids`
    these minutes of propagated delay, each worth `delay_price`."""

    premium: float
    avoids: Estimate
    delay_price: float

    @property
    def money(self) -> Estimate:
        return Estimate(*(self.delay_price * minutes - self.premium for minutes in self.avoids))

    @property
    def break_even(self) -> float | None:
        """The price of a minute of delay at which the two plans cost the same; None where one wins at any price."""
        return self.premium / self.avoids.mean if self.premium * self.avoids.mean > 0 else None

    def in_money(self, against: str, currency: str = "") -> str:
        """Such as "saves 1,200 USD against the rule of thumb (95% interval ...)."."""
        mean, low, high = self.money
        text = (
            f"{'saves' if mean >= 0 else 'loses'} {f'{abs(mean):,.0f} {currency}'.strip()} against {against}"
        )
        text += "." if np.isnan(low) else f" (95% interval of the saving: {low:z,.0f} to {high:z,.0f})."
        return text if self.money.is_not_zero else f"{text} That is not distinguishable from zero."

    def in_price(self, currency: str = "") -> str:
        """Such as "breaks even when a minute of delay is worth 7.50 USD"."""
        if self.break_even is not None:
            price = f"{self.break_even:,.2f} {currency}".strip()
            side = "more" if self.premium > 0 else "less"
            return f"breaks even when a minute of delay is worth {price}, and pays if it is worth {side}"
        if self.premium <= 0 <= self.avoids.mean:
            return "costs no more and has no more delay, so it is as good or better at any price of delay"
        return "is neither cheaper nor less delayed, so it pays at no price of delay"
