"""A plan's shape at a glance: the figures by which a planner tells one plan from another."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import pandas as pd

from crewlab.core.calendar import red_eyes
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.evaluation.costs import Pay
from crewlab.evaluation.timeline import Trip

_LONG_TRIP = 5  # days
_LONG_SIT = 3 * 60


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def shape_of(trips: list[Trip], schedule: Schedule, rules: Rules) -> pd.Series:
    """By measure. A mean of nothing is NaN."""
    duties = [duty for trip in trips for duty in trip.duties]
    turns = [turn for duty in duties for turn in duty.connections]
    rests = [after.report - before.release for trip in trips for before, after in pairwise(trip.duties)]
    ridden = [flight.block for duty in duties for flight in duty.flights if flight.deadhead]
    block = sum(duty.flying for duty in duties)
    pay = sum(max(Pay.of(trip, rules)) for trip in trips)
    lengths = Counter(min(trip.days, _LONG_TRIP) for trip in trips)
    is_red_eye = red_eyes(schedule)
    copies = _copies(trips, schedule)
    measures = {
        **{f"{days}-day trips": lengths[days] for days in range(1, _LONG_TRIP)},
        f"trips of {_LONG_TRIP} days or more": lengths[_LONG_TRIP],
        "hours away": sum(trip.away for trip in trips) / 60,
        "duties": len(duties),
        "one-leg duties": sum(len(duty.flights) == 1 for duty in duties),
        "legs a duty": _mean([len(duty.flights) for duty in duties]),
        "block hours a duty": _mean([duty.flying / 60 for duty in duties]),
        "pay over block (%)": 100 * (pay / block - 1) if block else math.nan,
        "deadheads": len(ridden),
        "deadhead hours": sum(ridden) / 60,
        "mean sit (min)": _mean([turn.minutes for turn in turns]),
        "sits over 3 hours": sum(turn.minutes > _LONG_SIT for turn in turns),
        "red-eyes with a leg after": sum(is_red_eye[turn.inbound.row] for turn in turns),
        "layovers": len(rests),
        "mean layover (hours)": _mean(rests) / 60,
        "layovers over 24 hours": sum(rest > DAY for rest in rests),
        "different trips": len(copies),
        "trips that repeat": sum(count for count in copies if count > 1),
    }
    return pd.Series(measures, dtype=float, name="value").rename_axis("measure")


def _copies(trips: list[Trip], schedule: Schedule) -> list[int]:
    """How often each different trip is flown: the same flights in the same duties and roles, on other dates."""
    numbers = schedule.legs["flight"].tolist()
    patterns = Counter(
        tuple(
            tuple((numbers[flight.row], flight.origin, flight.deadhead) for flight in duty.flights)
            for duty in trip.duties
        )
        for trip in trips
    )
    return list(patterns.values())
