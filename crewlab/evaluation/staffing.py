"""How many crews a plan needs: at its busiest moment, and by an estimate that counts monthly hours and days off."""

import math
from collections import defaultdict
from itertools import accumulate
from typing import Any

import pandas as pd

from crewlab.core.aircraft import crew_families
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.costs import credit
from crewlab.evaluation.timeline import Trip, lay_out

MONTH = 365.25 / 12  # days
_COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["base", "fleet"], "str"),
    **dict.fromkeys(["block_hours", "credit_hours"], float),
    **dict.fromkeys(["duty_days", "peak_crews", "for_hours", "for_days_off", "crews_needed"], int),
}


def under_way(trips: list[Trip], rules: Rules, period: int | None) -> int:
    """The most of these at once, each from its first report until its rest at home has ended."""
    always, events = 0, []
    for trip in trips:
        start, busy = trip.duties[0].report, max(trip.away + trip.rest_at_home(rules), 0)
        starts = [start]
        if period:  # each whole period keeps one more copy under way; the remainder may wrap around
            always += busy // period
            starts, busy = [start % period - period, start % period], busy % period
        events += [event for time in starts for event in ((time, 1), (time + busy, -1))]
    return always + max(accumulate((step for _, step in sorted(events)), initial=0))


def total_credit(trips: list[Trip], rules: Rules) -> float:
    return round(sum(credit(duty, rules) for trip in trips for duty in trip.duties), 6)


def _by_crews(trips: list[Trip], schedule: Schedule, rules: Rules) -> dict[tuple[str, str], list[Trip]]:
    """By domicile and family. A pairing that operates nothing counts with the first family."""
    groups = defaultdict(list)
    first = min(crew_families(schedule, rules), default="")
    for trip in trips:
        groups[rules.domicile_of(trip.base), trip.family or first].append(trip)
    return dict(sorted(groups.items()))


def crews_of(plan: Plan, rules: Rules) -> dict[tuple[str, str], int]:
    """The most pairings under way at once, by domicile and family."""
    groups = _by_crews(lay_out(plan, rules), plan.schedule, rules)
    return {group: under_way(own, rules, plan.schedule.period) for group, own in groups.items()}


def staffing_table(trips: list[Trip], schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """A row for each domicile and family. `for_hours` and `for_days_off` are the crews among whom its credit and its
    duty days fit, if a whole month is as busy as these days. `crews_needed` is the largest of those and the peak."""
    months = len(schedule.days) / MONTH
    rows = []
    for group, own in _by_crews(trips, schedule, rules).items():
        block_hours = sum(duty.flying for trip in own for duty in trip.duties) / 60
        credit_hours = total_credit(own, rules) / 60
        duty_days = sum(trip.days for trip in own)
        crews = (
            under_way(own, rules, schedule.period),
            math.ceil(credit_hours / months / rules.monthly_hours),
            math.ceil(duty_days / months / (MONTH - rules.monthly_days_off)),
        )
        rows.append((*group, block_hours, credit_hours, duty_days, *crews, max(crews)))
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
