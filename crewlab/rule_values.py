"""What each rule may be set to. Every function returns its value in one plain form, or refuses it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from crewlab.errors import InputError

WEEK = 7 * 1440
LARGEST = 10**9  # far above any real value, and within the kernels' integers
MOST_COST = 10**6  # minutes; larger costs would swamp the real ones in floating point

Reader = Callable[[str, Any], Any]


def number(key: str, value: Any, low: float = 0, high: float = LARGEST, whole: bool = False) -> float:
    kind = "a whole number" if whole else "a number"
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{key} must be {kind}, not {value!r}")
    if not low <= value <= high or (whole and value % 1):
        raise InputError(f"{key} must be {kind} from {low:,} to {high:,}, not {value}")
    return float(value) if value % 1 else int(value)


whole = partial(number, whole=True)
positive = partial(whole, low=1)
cost = partial(number, high=MOST_COST)
fraction = partial(number, high=1)


def optional(read: Reader) -> Reader:
    """TOML has no null, so the word "none" lifts a limit too."""

    def read_or_none(key: str, value: Any) -> Any:
        lifted = value is None or (isinstance(value, str) and value.lower() == "none")
        return None if lifted else read(key, value)

    return read_or_none


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return bool(value)


def function(key: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(f"{key} must be a Python function of the table of duties, not {value!r}")
    return value


def items(key: str, value: Any, example: str) -> list[Any]:
    listed = [] if isinstance(value, str | Mapping) or not isinstance(value, Iterable) else list(value)
    if not listed:
        raise InputError(f"{key} must be a list such as {example}, not {value!r}")
    return listed


def airport(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must name airports, not {value!r}")
    # Spelt as the readers spell it, so that LTFM finds IST. They import the rules, hence the late import.
    from crewlab.io.airports import airport_code

    return airport_code(value)


def airports(key: str, value: Any) -> tuple[str, ...]:
    codes = [airport(key, code) for code in items(key, value, '["HNL", "OGG"]')]
    return tuple(dict.fromkeys(sorted(codes) if isinstance(value, set | frozenset) else codes))


def low_and_high(key: str, value: Any) -> tuple[float, ...]:
    limits = tuple(whole(key, limit) for limit in items(key, value, "[low, high]"))
    if len(limits) != 2 or limits[0] > limits[1]:
        raise InputError(f"{key} must be [low, high] with low at most high, not {value!r}")
    return limits


def band(key: str, value: Any) -> str:
    match = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", str(value).strip())
    if not match:
        raise InputError(f'{key} starts its bands at times from "00:00" to "23:59", not {value!r}')
    return f"{match[1]:0>2}:{match[2]}"


def limits_by_legs(key: str, value: Any) -> tuple[float, ...]:
    limits = tuple(whole(key, limit) for limit in items(key, value, "[780, 780, 720]"))
    if any(later > earlier for earlier, later in pairwise(limits)):
        raise InputError(f"{key} must not rise with the number of legs, but is {list(limits)}")
    return limits


def table(read_name: Reader, read_entry: Reader) -> Reader:
    def read_table(key: str, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"{key} must be a table of names and values, not {value!r}")
        entries = {}
        for written, entry in value.items():
            if written in READERS:
                raise InputError(f"{written} stands inside the table {key}; move it above the [{key}] line")
            name = read_name(key, written)
            if name in entries:
                raise InputError(f"{key} has {name} twice")
            entries[name] = read_entry(f"{key}[{name}]", entry)
        return dict(sorted(entries.items()))

    return read_table


READERS: dict[str, Reader] = {
    "bases": airports,
    "base_limits": table(airport, low_and_high),
    "min_turn_base": whole,
    "min_turn_other": whole,
    "min_turn_at": table(airport, whole),
    "aircraft_change_turn": whole,
    "max_turn": whole,
    "brief": whole,
    "debrief": whole,
    "max_duty": positive,
    "max_duty_in_24h": positive,
    "min_rest": whole,
    "max_rest": whole,
    "max_duties": positive,
    "duty_guarantee": cost,
    "duty_rig": fraction,
    "trip_rig": fraction,
    "hotel_cost": cost,
    "aircraft_turn": whole,
    "max_flying": optional(positive),
    "max_legs": optional(positive),
    "max_away": optional(positive),
    "deadheads": flag,
    "deadhead_credit": fraction,
    "max_fdp": table(band, limits_by_legs),
    "max_flying_by_report": table(band, whole),
    "rest_covers_duty": flag,
    "max_fdp_in_168h": optional(positive),
    "min_free_in_168h": optional(partial(whole, high=WEEK)),
    "duty_rule": optional(function),
}
