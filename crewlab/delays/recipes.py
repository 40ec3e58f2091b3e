"""Scenarios that keep the long delays, and the choice of their recipe on the last days of the past."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from crewlab.core.schedule import Schedule
from crewlab.delays.rotations import aircraft_delays
from crewlab.delays.stand_ins import DelayRecord, Floats

POOLED_COPIES = 3
HEDGE = 2.0
HELD_OUT = 1 / 3
FEWEST_DAYS = 12  # with fewer, the held-out ones could tell no recipe from another
_SLACKS = (0, 15, 30, 60, 120, 240)


class Recipe(NamedTuple):
    pooled: bool  # each day comes again, several times, with its delays dealt anew among the legs
    hedged: bool  # all comes again with longer delays

    @property
    def copies(self) -> list[str]:
        """What each copy of the days adds to their names."""
        plain = ["", *(f" pooled {number + 1}" for number in range(POOLED_COPIES * self.pooled))]
        return plain + [f"{name} hedged" for name in plain if self.hedged]


RECIPES = {
    "stand-ins": Recipe(pooled=False, hedged=False),
    "hedged": Recipe(pooled=False, hedged=True),
    "pooled": Recipe(pooled=True, hedged=False),
    "pooled+hedged": Recipe(pooled=True, hedged=True),
}


def cook(record: DelayRecord, recipe: Recipe, rng: np.random.Generator) -> dict[str, Floats]:
    """Each of the recipe's copies of the days, as legs × days."""
    copies: dict[str, Floats] = {}
    for name in recipe.copies:
        if name.endswith(" hedged"):
            copies[name] = HEDGE * copies[name.removesuffix(" hedged")]
        else:
            copies[name] = record.pooled(rng) if name else record.stand_ins(rng)
    return copies


def validate(
    schedule: Schedule, flown: pd.DataFrame, aircraft_turn: float, rng: np.random.Generator
) -> dict[str, float]:
    """How badly each hedged recipe, made from the earlier days, foretells the held-out ones. Empty for few days.

    The hedge itself is not put to the test, as a calm past cannot show that it will be needed.
    A connection's price rests on how far its inbound leg is expected to overrun a slack, so that is what is foretold,
    for each leg and several slacks. The error is the Poisson deviance at the best common scale, since an optimiser
    minds only how prices compare.
    """
    days = pd.DatetimeIndex(flown["date"].unique()).sort_values()
    if len(days) < FEWEST_DAYS:
        return {}
    cut = len(days) - round(HELD_OUT * len(days))
    fitted, held = (
        DelayRecord(schedule, flown[flown["date"].isin(part)], part) for part in (days[:cut], days[cut:])
    )
    if fitted.empty or held.empty:
        return {}

    def overruns(delays: Floats) -> Floats:
        late = aircraft_delays(schedule, delays, aircraft_turn) + delays
        return np.array([np.maximum(late - slack, 0).mean(axis=1) for slack in _SLACKS])

    seen, errors = overruns(held.stand_ins(rng)), {}
    copies = {name: overruns(delays) for name, delays in cook(fitted, Recipe(True, True), rng).items()}
    for name in (name for name, recipe in RECIPES.items() if recipe.hedged):
        foretold = np.mean([copies[copy] for copy in RECIPES[name].copies], axis=0)
        # Without a floor, one overrun that was thought impossible would decide all.
        foretold += 0.01 * foretold.mean() + 1e-9
        foretold *= max(seen.sum(), 1e-9) / foretold.sum()
        surprise = seen * np.log(np.where(seen > 0, seen / foretold, 1.0))
        errors[name] = float(2 * (surprise - seen + foretold).mean())
    return errors
