"""How much a plan uses of each limit on a base's crews."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.evaluation.staffing import total_credit, under_way
from crewlab.evaluation.timeline import Trip

_COLUMNS: dict[str, Any] = {"rule": "str", "base": "str", "day": "str", "limit": float, "use": float}


def _at_work(trips: list[Trip], schedule: Schedule, bases: Iterable[str]) -> dict[int, int]:
    """The pairings that operate a leg on each day on which one leaves, each on its own base's clock."""
    repeat = (schedule.period or 0) // DAY
    counts = Counter[int]()
    for base in bases:
        day = schedule.days_at(base).tolist()
        counts.update(dict.fromkeys((one % repeat if repeat else one for one in day), 0))
        for trip in (trip for trip in trips if trip.base == base):
            worked = {day[flight.row] + flight.shift * repeat for flight in trip.flights if flight.counts}
            counts.update(one % repeat if repeat else one for one in worked)
    return dict(sorted(counts.items()))


def _uses(trips: list[Trip], schedule: Schedule, rules: Rules, name: str) -> Iterator[tuple]:
    bases = rules.bases_of(name)
    own = [trip for trip in trips if trip.base in bases]
    if name in rules.max_crews:
        yield "max_crews", name, "", rules.max_crews[name], under_way(own, rules, schedule.period)
    for rule in ("min_credit", "max_credit"):
        if name in getattr(rules, rule):
            yield rule, name, "", getattr(rules, rule)[name], total_credit(own, rules)
    if name in rules.max_crew_days:
        for day, crews in _at_work(own, schedule, bases).items():
            date = str(np.datetime64(schedule.days.start + day, "D"))
            yield "max_crew_days", name, date, rules.crews_on(name, day), crews


def limit_table(trips: list[Trip], schedule: Schedule, rules: Rules) -> pd.DataFrame:
    """A row for each limit, and for `max_crew_days` each day. `excess` is how far the use is past the limit, which
    for `min_credit` is under it. `charge` is what that adds to the cost."""
    rows = [row for name in rules.base_names for row in _uses(trips, schedule, rules, name)]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    over = table["use"] - table["limit"]
    excess = over.mask(table["rule"] == "min_credit", 0 - over).clip(lower=0)
    return table.assign(excess=excess, charge=excess * [rules.excess_price.get(row[0], 0) for row in rows])
