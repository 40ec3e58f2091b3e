"""Which legs some legal pairing can fly, and why the others cannot be flown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints, Mask, expand
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices
from crewlab.rules import Rules
from crewlab.schedule import Schedule


def cover_all(network: Network, checkpoint: Checkpoint = carry_on) -> Columns:
    """Pairings that between them fly every leg that can be flown: price only the legs that are still missing."""
    prices, columns = Prices(network), Columns(network)
    prices.leg[:] = 1.0
    while len(found := Pricer().price(prices, checkpoint=checkpoint).columns):
        prices.leg[found.cover.indices] = 0.0
        columns += found
    return columns


def _spread(start: Mask, step: Callable[[Mask], Mask]) -> Mask:
    while not np.array_equal(wider := start | step(start), start):
        start = wider
    return start


def _reasons(network: Network, legs: Ints) -> list[str]:
    flights, duties, size = network.flights, network.duties, len(network.block)
    before, slot = expand(flights.rest_from, flights.rest_to)
    after, bases = flights.board_leg[slot], len(network.rules.bases)

    def marked(chosen: NDArray[np.integer]) -> Mask:
        return np.bincount(chosen[chosen >= 0], minlength=size) > 0

    opens = _spread(
        flights.origin < bases, lambda opens: marked(after[marked(duties.last[opens[duties.first]])[before]])
    )
    closes = _spread(
        flights.destination < bases,
        lambda closes: marked(before[marked(duties.first[closes[duties.last]])[after]]),
    )
    in_a_duty = marked(duties.legs)
    reached = marked(duties.legs[opens[duties.first][duties.group]])
    returns = marked(duties.legs[closes[duties.last][duties.group]])

    def barred(airport: object) -> str:
        return ", and none may stay there overnight" if airport in network.rules.no_overnight else ""

    reasons = []
    for leg, row in zip(legs, network.schedule.legs.iloc[legs].itertuples(), strict=True):
        if not in_a_duty[leg]:
            reasons.append(f"no legal duty holds this leg of {network.block[leg]} minutes")
        elif not reached[leg]:
            reasons.append(f"no crew can get from a base to {row.origin} in time{barred(row.origin)}")
        elif not returns[leg]:
            reasons.append(
                f"no crew can get back to a base from {row.destination} afterwards{barred(row.destination)}"
            )
        else:
            broken = "a limit on its duties, rests or time away"
            broken += ", or needs a crew for two aircraft types" if len(network.families) > 1 else ""
            broken += ", or is forbidden by the pairing_rule" if network.rules.pairing_rule else ""
            reasons.append(f"every trip that flies it ends at another base, or breaks {broken}")
    return reasons


def uncovered_table(network: Network, covered: Ints) -> pd.DataFrame:
    legs = np.setdiff1d(np.flatnonzero(network.schedule.in_window), covered)
    ids = [network.schedule.ids[leg] for leg in legs]
    return pd.DataFrame({"leg": ids, "reason": _reasons(network, legs) if ids else []}, dtype="str")


def uncovered_legs(schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """The legs that lie in no legal pairing, each with the reason."""
    network = Network(schedule, rules)
    return uncovered_table(network, cover_all(network).cover.indices)
