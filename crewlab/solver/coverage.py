"""Which legs some legal pairing can fly, and why the others cannot be flown."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.network.network import Network
from crewlab.network.pairings import no_prices
from crewlab.network.timetable import Ints, expand
from crewlab.rules import Rules
from crewlab.schedule import Schedule
from crewlab.solver.monitor import Monitor
from crewlab.solver.pricing import NetworkPricer
from crewlab.solver.problem import Columns

Mask = NDArray[np.bool_]


def cover_all(network: Network, monitor: Monitor) -> Columns:
    """Pairings that between them fly every leg that can be flown: price only the legs that are still missing."""
    pricer, prices = NetworkPricer(network, monitor), no_prices(network)
    prices.leg[:] = 1.0
    columns = Columns(network, network.no_pairings())
    while len(found := Columns(network, pricer.price(prices, set()).steps)):
        prices.leg[found.cover.indices] = 0.0
        columns += found
    return columns


def _spread(start: Mask, step: Callable[[Mask], Mask]) -> Mask:
    while not np.array_equal(wider := start | step(start), start):
        start = wider
    return start


def _reasons(network: Network, legs: Ints) -> list[str]:
    times, duties, size = network.times, network.duties, len(network.block)
    before, slot = expand(times.rest_from, times.rest_to)
    after, bases = times.board_leg[slot], len(network.rules.bases)

    def marked(chosen: NDArray[np.integer]) -> Mask:
        return np.bincount(chosen[chosen >= 0], minlength=size) > 0

    opens = _spread(
        times.origin < bases, lambda opens: marked(after[marked(duties.last[opens[duties.first]])[before]])
    )
    closes = _spread(
        times.destination < bases,
        lambda closes: marked(before[marked(duties.first[closes[duties.last]])[after]]),
    )
    in_a_duty = marked(duties.legs)
    reached = marked(duties.legs[opens[duties.first][duties.group]])
    returns = marked(duties.legs[closes[duties.last][duties.group]])
    reasons = []
    for leg, row in zip(legs, network.schedule.legs.iloc[legs].itertuples(), strict=True):
        if not in_a_duty[leg]:
            reasons.append(f"no legal duty holds this leg of {network.block[leg]} minutes")
        elif not reached[leg]:
            reasons.append(f"no crew can get from a base to {row.origin} in time")
        elif not returns[leg]:
            reasons.append(f"no crew can get back to a base from {row.destination} afterwards")
        else:
            reasons.append(
                "every trip that flies it ends at another base, or breaks a limit on its duties or time away"
            )
    return reasons


def uncovered_table(network: Network, covered: Ints) -> pd.DataFrame:
    legs = np.setdiff1d(np.arange(len(network.block)), covered)
    ids = [network.schedule.ids[leg] for leg in legs]
    return pd.DataFrame({"leg": ids, "reason": _reasons(network, legs) if ids else []}, dtype="str")


def uncovered_legs(schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """The legs that lie in no legal pairing, each with the reason."""
    network = Network(schedule, rules)
    return uncovered_table(network, cover_all(network, Monitor()).cover.indices)
