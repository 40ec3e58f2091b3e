"""What planners would rather avoid: a price or a ban on the rows of a table whose columns lie in given ranges."""

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator

from crewlab.core.calendar import minute_of
from crewlab.core.constraints import MOST_COST, Airport
from crewlab.core.errors import InputError, naming
from crewlab.core.options import LARGEST, Expect, Flag, Text, between, checked, list_of, refuse_unknown
from crewlab.core.schedule import DAY, time_difference


def _as_minutes(value: Any) -> Any:
    is_time = isinstance(value, str) and re.fullmatch(r"[0-9]{1,3}:[0-5][0-9]", value)
    return minute_of(value) if is_time else value


_COUNT: Any = between(int, 0, LARGEST)
_MINUTES = Annotated[_COUNT, BeforeValidator(_as_minutes), Expect('whole minutes, or hours such as "03:00"')]
_IN_A_DAY: Any = between(int, 0, DAY)
_CLOCK = Annotated[_IN_A_DAY, BeforeValidator(_as_minutes), Expect('a time of day such as "05:30"')]
_LINKS = {
    "from_leg": Text,
    "to_leg": Text,
    "airport": Airport,
    "arrival_clock": _CLOCK,
    "minutes": _MINUTES,
    "slack": _MINUTES,
    "aircraft_change": Flag,
    "after_red_eye": Flag,
}
TABLES: dict[str, dict[str, Any]] = {
    "connections": _LINKS,
    "rests": _LINKS,
    "reports": {"jump": _MINUTES, "earlier": Flag},
    "duties": {
        **dict.fromkeys(["origin", "destination"], Airport),
        **dict.fromkeys(["first_leg", "last_leg"], Text),
        **dict.fromkeys(["report_clock", "release_clock"], _CLOCK),
        **dict.fromkeys(["length", "block", "shortest_turn", "longest_turn"], _MINUTES),
        **dict.fromkeys(["legs", "aircraft_changes"], _COUNT),
    },
    "pairings": {
        "base": Airport,
        **dict.fromkeys(["away", "duty_time", "block"], _MINUTES),
        **dict.fromkeys(["duties", "legs", "deadheads", "aircraft_changes"], _COUNT),
    },
}
_FROM = {"above": operator.gt, "at_least": operator.ge}
_UP_TO = {"below": operator.lt, "at_most": operator.le}


@dataclass(frozen=True)
class Avoidance:
    """Each row of `table` that meets all the `conditions` adds `price` to the cost, or without one is forbidden.

    A column's condition is a range, or the values that it may have.
    """

    name: str
    table: str
    conditions: Mapping[str, Mapping[str, int] | tuple[Any, ...]]
    price: float | None

    @classmethod
    def from_dict(cls, entry: Any) -> "Avoidance":
        if not isinstance(entry, Mapping) or "name" not in entry:
            raise InputError(
                f'each entry of avoid is a table with a name, such as "long sits", not {entry!r}'
            )
        name = checked("the name of an entry of avoid", Text, entry["name"])
        with naming(f"avoid {name!r}"):
            refuse_unknown(entry, ["name", "price", *TABLES], "key")
            tables = [table for table in TABLES if table in entry]
            if len(tables) != 1:
                raise InputError(f"needs exactly one of {', '.join(TABLES)}")
            [table] = tables
            given = entry[table]
            if not isinstance(given, Mapping) or not given:
                raise InputError(f"{table} must be a table of columns and their ranges, not {given!r}")
            refuse_unknown(given, TABLES[table], f"column of {table}")
            conditions = {
                column: _condition(column, TABLES[table][column], given[column]) for column in given
            }
            price = checked("price", between(float, 0, MOST_COST) | None, entry.get("price"))
        return cls(name, table, conditions, price)

    def to_dict(self) -> dict[str, Any]:
        price = {} if self.price is None else {"price": self.price}
        return {"name": self.name, self.table: self.conditions, **price}

    @property
    def cost(self) -> float:
        return math.inf if self.price is None else self.price

    def matches(self, table: pd.DataFrame) -> NDArray[np.bool_]:
        met = np.ones(len(table), bool)
        for column, condition in self.conditions.items():
            met &= _meets(table[column], condition)
        return met

    @property
    def needs_tails(self) -> bool:
        return not {"aircraft_change", "aircraft_changes"}.isdisjoint(self.conditions)

    @property
    def airports(self) -> list[str]:
        """Those that it names, other than as a base."""
        return [
            at for column in ("airport", "origin", "destination") for at in self.conditions.get(column, ())
        ]

    def with_bases(self, bases_of: Callable[[str], Iterable[str]]) -> "Avoidance":
        if "base" not in self.conditions:
            return self
        bases = tuple(base for name in self.conditions["base"] for base in bases_of(name))
        return replace(self, conditions={**self.conditions, "base": bases})

    @property
    def spares_longer_duties(self) -> bool:
        """Whether it leaves alone every duty of two legs or more."""
        if self.table != "duties":
            return True
        return (
            "legs" in self.conditions and not _meets(pd.Series(range(2, 100)), self.conditions["legs"]).any()
        )


def _condition(column: str, kind: Any, given: Any) -> dict[str, int] | tuple[Any, ...]:
    if not isinstance(given, Mapping):
        values = tuple(checked(column, list_of(kind, '[1, 2] or ["LAS", "MCO"]', single=True), given))
        if len(values) > 1 and (kind is _MINUTES or kind is _CLOCK):  # which would read as a range
            raise InputError(
                f"{column} takes no list; give a range, such as {{ at_least = 180, at_most = 240 }}"
            )
        return values
    if not any(kind is ordered for ordered in (_COUNT, _MINUTES, _CLOCK)):
        raise InputError(f"{column} takes a value or a list of values, not a range")
    refuse_unknown(given, [*_FROM, *_UP_TO], f"end of the range of {column}")
    if not given or given.keys() >= _FROM.keys() or given.keys() >= _UP_TO.keys():
        raise InputError(f"the range of {column} needs above or at_least, below or at_most, or one of each")
    ends = {end: checked(f"{column}.{end}", kind, value) for end, value in given.items()}
    least = ends.get("at_least", ends.get("above", -math.inf) + 1)
    most = ends.get("at_most", ends.get("below", math.inf) - 1)
    if least > most and not (kind is _CLOCK and _wraps(ends)):
        raise InputError(f"the range of {column} holds no value: {dict(given)}")
    return ends


def _wraps(ends: Mapping[str, int]) -> bool:
    """A range of clock times may run on past midnight."""
    return any(ends[low] > ends[high] for low in ends.keys() & _FROM for high in ends.keys() & _UP_TO)


def _meets(values: pd.Series, condition: Mapping[str, int] | tuple[Any, ...]) -> NDArray[np.bool_]:
    if not isinstance(condition, Mapping):
        return values.isin(condition).to_numpy()
    tests = [(_FROM | _UP_TO)[end](values.to_numpy(), limit) for end, limit in condition.items()]
    return np.asarray(np.any(tests, axis=0) if _wraps(condition) else np.all(tests, axis=0))


def avoided_costs(avoidances: Iterable[Avoidance], table: pd.DataFrame) -> NDArray[np.float64]:
    """What these add to each row of their table; infinite where one forbids it."""
    costs = np.zeros(len(table))
    for avoidance in avoidances:
        costs[avoidance.matches(table)] += avoidance.cost
    return costs


def report_table(minutes_apart: NDArray[np.int64]) -> pd.DataFrame:
    """For reports that come this long after the one before: how far they move round the clock, the shorter way."""
    earlier = minutes_apart % DAY > DAY // 2
    return pd.DataFrame({"jump": time_difference(minutes_apart, 0), "earlier": earlier})
