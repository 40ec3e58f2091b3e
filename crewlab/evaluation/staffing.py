"""How many crews a plan needs, and how much of each limit on a base's crews it uses."""

from collections import Counter, defaultdict
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.aircraft import crew_families
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.evaluation.costs import credit
from crewlab.evaluation.timeline import Trip, lay_out

LIMIT_COLUMNS: dict[str, Any] = {"rule": "str", "base": "str", "day": "str", "limit": float, "use": float}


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


def crews_needed(trips: list[Trip], schedule: Schedule, rules: Rules) -> dict[tuple[str, str], int]:
    """By base and family. A pairing that operates nothing counts with the first family."""
    groups, first = defaultdict(list), min(crew_families(schedule, rules), default="")
    for trip in trips:
        groups[trip.base, trip.family or first].append(trip)
    return {group: under_way(own, rules, schedule.period) for group, own in sorted(groups.items())}


def crews_of(plan: Plan, rules: Rules) -> dict[tuple[str, str], int]:
    return crews_needed(lay_out(plan, rules), plan.schedule, rules)


def _at_work(trips: list[Trip], schedule: Schedule, base: str) -> dict[int, int]:
    """The pairings that operate a leg on each day on which one leaves."""
    day, repeat = schedule.days_at(base).tolist(), (schedule.period or 0) // DAY
    counts = Counter(dict.fromkeys((one % repeat if repeat else one for one in day), 0))
    for trip in trips:
        worked = {day[flight.row] + flight.shift * repeat for flight in trip.flights if flight.counts}
        counts.update(one % repeat if repeat else one for one in worked)
    return dict(sorted(counts.items()))


def limit_table(trips: list[Trip], schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """A row for each limit, and for `max_crew_days` each day. `charge` is what its excess adds to the cost."""
    rows: list[tuple[str, str, str, float, float]] = []
    for base in rules.bases:
        own = [trip for trip in trips if trip.base == base]
        if base in rules.max_crews:
            rows.append(
                ("max_crews", base, "", rules.max_crews[base], under_way(own, rules, schedule.period))
            )
        if base in rules.max_credit:
            used = round(sum(credit(duty, rules) for trip in own for duty in trip.duties), 6)
            rows.append(("max_credit", base, "", rules.max_credit[base], used))
        for day, crews in _at_work(own, schedule, base).items() if base in rules.max_crew_days else ():
            date = str(np.datetime64(schedule.days.start + day, "D"))
            rows.append(("max_crew_days", base, date, rules.crews_on(base, day), crews))
    table = pd.DataFrame(rows, columns=list(LIMIT_COLUMNS)).astype(LIMIT_COLUMNS)
    excess = (table["use"] - table["limit"]).clip(lower=0)
    return table.assign(excess=excess, charge=excess * [rules.excess_price.get(row[0], 0) for row in rows])
