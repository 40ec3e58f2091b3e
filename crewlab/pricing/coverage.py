"""Which legs some legal pairing can fly, and why the others cannot be flown."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from crewlab.core.options import takes
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import Tuning
from crewlab.evaluation.near_misses.reasons import reasons_for
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Ints
from crewlab.pricing.jit import Checkpoint, carry_on
from crewlab.pricing.network import Network
from crewlab.pricing.pricer import Pricer
from crewlab.pricing.prices import Prices


def cover_all(network: Network, checkpoint: Checkpoint = carry_on) -> Columns:
    """Pairings that between them fly every leg that can be flown: price only the legs that are still missing."""
    prices = Prices(network)
    columns = Columns(network)
    prices.leg[:] = network.schedule.in_window
    for exact in (False, True):
        while len(found := Pricer().price(prices, exact, checkpoint).columns):
            prices.leg[found.cover.indices] = 0.0
            columns += found
    return columns


def legs_flown(columns: Columns) -> Ints:
    """Those of the legs to be crewed that these pairings operate."""
    legs = np.unique(columns.cover.indices)
    return legs[columns.network.schedule.in_window[legs]]


def _in_some_duty(network: Network, legs: Ints) -> Ints:
    limits = network.limits
    if network.register:
        return legs[network.block[legs] + limits.brief + limits.debrief <= limits.max_duty]
    held = network.duties.legs
    return legs[np.bincount(held[held >= 0], minlength=len(network.block))[legs] > 0]


def uncovered_table(
    network: Network, covered: Ints, has_time: Callable[[], bool] = lambda: True
) -> pd.DataFrame:
    """Once it no longer `has_time`, the reasons name no rule."""
    schedule = network.schedule
    legs = np.setdiff1d(np.flatnonzero(schedule.in_window), covered)
    reasons = {}
    if len(legs):
        reasons = dict(zip(legs, reasons_for(schedule, network.rules, legs.tolist(), has_time), strict=True))
        for leg in np.setdiff1d(legs, _in_some_duty(network, legs)):
            reasons[leg] = f"no legal duty holds this leg of {network.block[leg]} minutes; {reasons[leg]}"
    return pd.DataFrame({"leg": [schedule.ids[leg] for leg in legs], "reason": reasons.values()}, dtype="str")


@takes()
def uncovered_legs(schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """The legs that lie in no legal pairing, each with the reason."""
    network = Network(schedule, rules, most_listed=Tuning().most_listed(len(schedule)))
    return uncovered_table(network, cover_all(network).cover.indices)


def excused_legs(schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """Those that a plan need not fly. After re-timing, they include the uncovered legs of the planned timetable."""
    versions = [schedule, schedule.as_planned] if schedule.shifts else [schedule]
    tables = [uncovered_legs(version, rules) for version in versions]
    return pd.concat(tables).drop_duplicates("leg", ignore_index=True)
