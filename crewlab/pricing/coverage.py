"""Which legs some legal pairing can fly, and why the others cannot be flown."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import Tuning
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints, Mask
from crewlab.pricing.jit import Checkpoint, carry_on
from crewlab.pricing.network import Network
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


def _reachable(start: Mask, step: Callable[[Mask], Mask], usable: Mask) -> Mask:
    """The usable legs to which any number of steps over usable legs lead."""
    reached = start & usable
    while (new := step(reached) & usable & ~reached).any():
        reached |= new
    return reached


def _reasons(network: Network, legs: Ints) -> list[str]:
    flights = network.flights
    limits = network.limits
    bases = len(network.rules.bases)
    before, after, _, _ = network.turns

    def marked(chosen: NDArray[np.integer]) -> Mask:
        return np.bincount(chosen[chosen >= 0], minlength=len(network.block)) > 0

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
    reached = _reachable(flights.origin < bases, onward, in_a_duty)
    returns = _reachable(flights.destination < bases, backward, in_a_duty)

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
