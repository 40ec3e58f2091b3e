"""What makes a pairing legal, and what it costs. All durations are minutes; all limits are inclusive."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, InstanceOf, WrapValidator

from crewlab.constraints import MOST_COST, Airport, Constraint, TableFunction, UnsavedRule, extra_costs, plain
from crewlab.errors import InputError
from crewlab.hints import hint
from crewlab.options import (
    REQUIRED,
    About,
    Expect,
    Flag,
    Text,
    between,
    declared,
    list_of,
    option,
    options_of,
    refuse_unknown,
)
from crewlab.presets import PRESETS
from crewlab.schedule import WEEK, Schedule

__all__ = ["WEEK", "DutyRule", "Rules", "UnsavedRule"]

DutyRule = TableFunction
# So that other rules are saved as format 1 first had them.
_SAVED_ONLY_IF_SET = ("aircraft_change_cost", "fleets", "night_stops", "pairing_rule", "constraints")


def _then(kind: Any, *steps: Callable[[Any], Any]) -> Any:
    return Annotated[kind, *map(AfterValidator, steps)]


def _liftable(kind: Any) -> Any:
    """TOML has no null, so the word "none" lifts a limit too."""
    return Annotated[
        kind | None, BeforeValidator(lambda value: None if str(value).lower() == "none" else value)
    ]


def _low_and_high(limits: list[int]) -> tuple[int, ...]:
    if len(limits) != 2 or limits[0] > limits[1]:
        raise ValueError(f"must be [low, high] with low at most high, not {limits!r}")
    return tuple(limits)


def _never_rising(limits: list[int]) -> tuple[int, ...]:
    if limits != sorted(limits, reverse=True):
        raise ValueError(f"must not rise with the number of legs, but is {limits}")
    return tuple(limits)


def _band(start: Any) -> str:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", str(start).strip())):
        raise ValueError(f'starts its bands at times from "00:00" to "23:59", not {start!r}')
    return f"{match[1]:0>2}:{match[2]}"


def _table(key: str, names: Any, entries: Any, example: str) -> Any:
    def read(table: Any, validate: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise ValueError(f"must be a table of names and values, not {table!r}")
        whole: dict[str, Any] = {}
        for written, entry in table.items():
            if written in options_of(Rules):
                raise InputError(f"{written} stands inside the table {key}; move it above the [{key}] line")
            [(name, entry)] = validate({written: entry}).items()
            if name in whole:
                raise ValueError(f"has {name} twice")
            whole[name] = entry
        return dict(sorted(whole.items()))

    return Annotated[dict[names, entries], WrapValidator(read), About(f"a table such as {example}")]


def _constraints(given: Any) -> Any:
    listed = [given] if isinstance(given, Constraint | Mapping) else given or ()
    if not isinstance(listed, Iterable):
        return listed
    return [Constraint.from_dict(one) if isinstance(one, Mapping) else one for one in listed]


def _none_if_empty(given: Any, validate: Callable[[Any], tuple[str, ...]]) -> tuple[str, ...]:
    return () if isinstance(given, list | tuple) and not given else validate(given)


def _int_if_whole(value: float) -> float:
    return value if value % 1 else int(value)


_WHOLE, _POSITIVE, _BAND = between(int), between(int, 1), _then(Any, _band)
_LIMIT, _FREE_TIME = _liftable(_POSITIVE), _liftable(between(int, 0, WEEK))
_COST, _FRACTION = (_then(between(float, 0, most), _int_if_whole) for most in (MOST_COST, 1))
_BASES = _then(list_of(Airport, '["HNL", "OGG"]'), lambda bases: tuple(dict.fromkeys(bases)))
_BASE_LIMITS = _table(
    "base_limits", Airport, _then(list_of(_WHOLE, "[low, high]"), _low_and_high), '{"OGG": [2, 9]}'
)
_TURNS = _table("min_turn_at", Airport, _WHOLE, '{"HNL": 30}')
_FDP = _table("max_fdp", _BAND, _then(list_of(_WHOLE, "[780, 720]"), _never_rising), '{"06:00": [780, 720]}')
_FLYING = _table("max_flying_by_report", _BAND, _WHOLE, '{"05:00": 540, "20:00": 480}')
_TAILS: Any = _then(list_of(Text, '["N475HA", "N2*"]', single=True), tuple)
_TAILS_OR_NONE = Annotated[_TAILS, WrapValidator(_none_if_empty)]
_FLEETS = _table("fleets", Text, _TAILS, '{"A320": ["N2*", "N3*"]}')
_FUNCTION = _liftable(Annotated[TableFunction, Expect("a Python function of a table")])
_CONSTRAINTS = Annotated[
    tuple[InstanceOf[Constraint], ...], BeforeValidator(_constraints), About("a list of Constraint")
]


@declared("rule")
@dataclass(frozen=True, kw_only=True, repr=False)
class Rules:
    """The rules of one airline. The defaults are the `paper` preset.

    Durations and costs are minutes, and all limits are inclusive. A limit of None does not apply.
    """

    bases: Sequence[str] = option(REQUIRED, "The airports at which pairings start and end.", _BASES)
    base_limits: Mapping[str, Sequence[int]] = option(
        {}, "The fewest and the most pairings that may start at a base.", _BASE_LIMITS
    )
    min_turn_base: int = option(20, "The shortest connection at any crew base.", _WHOLE)
    min_turn_other: int = option(10, "The shortest connection at other airports.", _WHOLE)
    min_turn_at: Mapping[str, int] = option({}, "The shortest connection at these airports instead.", _TURNS)
    aircraft_change_turn: int = option(0, "Added to the shortest connection at a change of aircraft.", _WHOLE)
    max_turn: int = option(60, "The longest connection inside a duty.", _WHOLE)
    brief: int = option(0, "The time from report to a duty's first departure.", _WHOLE)
    debrief: int = option(0, "The time from a duty's last arrival to release.", _WHOLE)
    max_duty: int = option(480, "The longest duty, from report to release.", _POSITIVE)
    max_duty_in_24h: int = option(480, "The most duty time in any 24 hours; 1440 turns it off.", _POSITIVE)
    min_rest: int = option(600, "The shortest rest, from release to the next report.", _WHOLE)
    max_rest: int = option(1440, "The longest rest.", _WHOLE)
    max_duties: int = option(3, "The most duties in a pairing.", _POSITIVE)
    duty_guarantee: float = option(120, "The least that a duty is paid.", _COST)
    duty_rig: float = option(0.5, "A duty is paid at least this share of its length.", _FRACTION)
    trip_rig: float = option(0.25, "A pairing is paid at least this share of its time away.", _FRACTION)
    hotel_cost: float = option(0, "The cost of each rest.", _COST)
    aircraft_change_cost: float = option(0, "The cost of each change of aircraft inside a duty.", _COST)
    aircraft_turn: int = option(
        30, "An aircraft's shortest turn. It concerns delay, and the new turns of re-routing.", _WHOLE
    )
    fleets: Mapping[str, Sequence[str]] = option(
        {},
        "The tails of each fleet, where * stands for any text. Re-routing swaps aircraft within a fleet alone.",
        _FLEETS,
    )
    night_stops: Sequence[str] = option(
        (), 'The tails that re-routing holds to their planned night stops; "*" holds all.', _TAILS_OR_NONE
    )
    max_flying: int | None = option(None, "The most operated block time in a duty.", _LIMIT)
    max_legs: int | None = option(None, "The most legs in a duty, deadheads included.", _LIMIT)
    max_away: int | None = option(None, "The longest pairing, from first report to last release.", _LIMIT)
    deadheads: bool = option(False, "Whether a pairing may plan to ride a leg as passengers.", Flag)
    deadhead_credit: float = option(0.5, "The share of a ridden leg's block time that is paid.", _FRACTION)
    max_fdp: Mapping[str, Sequence[int]] = option(
        {},
        "The longest flight duty period for 1, 2, ... operated legs, by report time on the base's clock. "
        "Each time starts a band, which lasts until the next.",
        _FDP,
    )
    max_flying_by_report: Mapping[str, int] = option(
        {}, "The most operated block time in a duty, by the same kind of band.", _FLYING
    )
    rest_covers_duty: bool = option(False, "Whether a rest must last as long as the duty before it.", Flag)
    max_fdp_in_168h: int | None = option(None, "The most flight duty time in any 168 hours.", _LIMIT)
    min_free_in_168h: int | None = option(
        None, "One free stretch of this length must lie in the 168 hours before each report.", _FREE_TIME
    )
    duty_rule: TableFunction | None = option(
        None,
        "Your own rule on each duty: True or inf forbids it, and a number is added to its cost.",
        _FUNCTION,
    )
    pairing_rule: TableFunction | None = option(None, "The same for each whole pairing.", _FUNCTION)
    constraints: Sequence[Constraint] = option((), "Your own limits on sums over the plan.", _CONSTRAINTS)

    def __post_init__(self) -> None:
        for base in self.base_limits:
            self.check_base("base_limits", base)
        labels = [constraint.label for constraint in self.constraints]
        for constraint in self.constraints:
            self.check_base(f"the constraint {constraint.name!r}", constraint.base)
            if labels.count(constraint.label) > 1:
                raise InputError(f"two constraints are named {constraint.label!r}; one can hold both limits")
        turns = {"min_turn_base": self.min_turn_base, "min_turn_other": self.min_turn_other}
        turns |= {f"min_turn_at[{airport}]": turn for airport, turn in self.min_turn_at.items()}
        for key, turn in turns.items():
            if turn > self.max_turn:
                raise InputError(f"{key} ({turn}) is above max_turn ({self.max_turn})")
        if self.min_rest > self.max_rest:
            raise InputError(f"min_rest ({self.min_rest}) is above max_rest ({self.max_rest})")

    def __repr__(self) -> str:
        """The call that makes these rules from the nearest preset."""
        values = self.to_dict()
        calls = []
        for name in PRESETS:
            usual = Rules.preset(name, bases=self.bases).to_dict()
            changes = [f"{k}={v!r}" for k, v in values.items() if k == "bases" or v != usual.get(k)]
            opening = "Rules(" if name == "paper" else f"Rules.preset({name!r}, "
            calls.append(f"{opening}{', '.join(changes)})")
        return min(calls, key=len)

    @classmethod
    def preset(cls, name: str, /, **overrides: Any) -> Rules:
        """The preset "paper", "faa117" or "easa". Give `bases`, and any value to be overridden."""
        if not isinstance(name, str) or name.lower() not in PRESETS:
            raise InputError(f"unknown preset {name!r}; {hint(name, PRESETS)}")
        refuse_unknown(overrides, [*options_of(Rules), "preset"], "rule")
        if "bases" not in overrides:
            raise InputError('the rules need their crew bases, such as bases = ["HNL", "OGG"]')
        return cls(**PRESETS[name.lower()] | overrides)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Rules:
        """The inverse of `to_dict`. Missing keys come from the preset that the key `preset` names."""
        values = {str(key): value for key, value in values.items()}
        for key in ("duty_rule", "pairing_rule"):
            if isinstance(values.get(key), str):
                values[key] = UnsavedRule(values[key], key)
        return cls.preset(values.pop("preset", "paper"), **values)

    def to_dict(self) -> dict[str, Any]:
        """Every value, fit for JSON. Of a function it holds the name."""
        return {
            key: plain(value) for key, value in vars(self).items() if value or key not in _SAVED_ONLY_IF_SET
        }

    def replace(self, /, **changes: Any) -> Rules:
        """A copy with some values changed."""
        return self.preset("paper", **vars(self) | changes)

    @property
    def functions(self) -> list[TableFunction]:
        """The rules that are code, which may have changed behind the same name."""
        addends = (addend for constraint in self.constraints for addend in vars(constraint).values())
        return [rule for rule in (self.duty_rule, self.pairing_rule, *addends) if callable(rule)]

    def check_base(self, who: str, base: str | None) -> None:
        if base is not None and base not in self.bases:
            raise InputError(f"{who} names {base}, which is not a base; {hint(base, self.bases)}")

    def min_turn(self, airport: str) -> int:
        """The shortest connection at `airport` for a crew that keeps its aircraft."""
        usual = self.min_turn_base if airport in self.bases else self.min_turn_other
        return self.min_turn_at.get(airport, usual)

    def duty_costs(self, duties: pd.DataFrame) -> NDArray[np.float64]:
        """What `duty_rule` adds to the cost of each row of `duties`; infinite where it forbids the duty."""
        if self.duty_rule is None or duties.empty:
            return np.zeros(len(duties))
        return extra_costs(self.duty_rule, duties, "duty")

    def check_against(self, schedule: Schedule) -> None:
        """Refuse rules that make no sense for `schedule`."""
        for key, named in (("bases", self.bases), ("min_turn_at", self.min_turn_at)):
            for airport in named:
                if airport not in schedule.airports:
                    nearest = hint(airport, schedule.airports)
                    raise InputError(f"{key} names {airport}, which no flight touches; {nearest}")
        for key in ("aircraft_change_turn", "aircraft_change_cost"):
            if getattr(self, key):
                schedule.need_tails(key)
        for base in self.bases:
            if (self.max_fdp or self.max_flying_by_report) and base not in schedule.zones:
                raise InputError(
                    f"limits by report time need the local time at base {base}, whose zone is unknown; "
                    "name it in the reading option zones"
                )


RULES_ELSEWHERE = {key: f"it is a rule, so give rules.replace({key}=...)" for key in options_of(Rules)}
