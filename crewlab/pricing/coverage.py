"""Which legs some legal pairing can fly, and why the others cannot be flown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import Tuning
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints, Mask, list_turns
from crewlab.pricing.network import Checkpoint, Network, carry_on
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices


def cover_all(network: Network, checkpoint: Checkpoint = carry_on) -> Columns:
    """Pairings that between them fly every leg that can be flown: price only the legs that are still missing."""
    prices = Prices(network)
    columns = Columns(network)
    prices.leg[:] = 1.0
    for exact in (False, True):
        while len(found := Pricer().price(prices, exact, checkpoint).columns):
            prices.leg[found.cover.indices] = 0.0
            columns += found
    return columns


def _spread(start: Mask, step: Callable[[Mask], Mask]) -> Mask:
    while not np.array_equal(wider := start | step(start), start):
        start = wider
    return start


def _reasons(network: Network, legs: Ints) -> list[str]:
    flights = network.flights
    limits = network.limits
    size = len(network.block)
    bases = len(network.rules.bases)
    (before, after, *_) = list_turns(flights, limits.period)

    def marked(chosen: NDArray[np.integer]) -> Mask:
        return np.bincount(chosen[chosen >= 0], minlength=size) > 0

    def onward(reached: Mask) -> Mask:
        ends = (flights.rest_from[reached], flights.rest_to[reached])
        opened, closed = (np.bincount(end, minlength=len(flights.board_leg) + 1) for end in ends)
        return marked(after[reached[before]]) | marked(flights.board_leg[np.cumsum(opened - closed)[:-1] > 0])

    def backward(returns: Mask) -> Mask:
        boarded = np.append(0, np.cumsum(returns[flights.board_leg]))
        return marked(before[returns[after]]) | (boarded[flights.rest_to] > boarded[flights.rest_from])

    if network.register:
        in_a_duty = network.block + limits.brief + limits.debrief <= limits.max_duty
    else:
        in_a_duty = marked(network.duties.legs)
    reached = _spread(in_a_duty & (flights.origin < bases), lambda legs: in_a_duty & onward(legs))
    returns = _spread(in_a_duty & (flights.destination < bases), lambda legs: in_a_duty & backward(legs))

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
    network = Network(schedule, rules, most_listed=Tuning.listed_duties)
    return uncovered_table(network, cover_all(network).cover.indices)
