"""What makes a pairing legal, and what it costs. All durations are minutes; all limits are inclusive."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from crewlab.errors import InputError
from crewlab.hints import hint
from crewlab.presets import PRESETS
from crewlab.rule_values import MOST_COST, READERS, WEEK
from crewlab.schedule import Schedule

__all__ = ["WEEK", "DutyRule", "Rules", "UnsavedRule"]

DutyRule = Callable[[pd.DataFrame], ArrayLike]


@dataclass(frozen=True)
class UnsavedRule:
    """Stands for a `duty_rule` of which only the name was saved, so that it is never dropped unnoticed."""

    name: str

    def __call__(self, duties: pd.DataFrame) -> ArrayLike:
        raise InputError(
            f"only the name of the duty_rule {self.name!r} was saved; "
            "pass the function again with rules.replace(duty_rule=...)"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Rules:
    """The rules of one airline. The defaults are the `paper` preset."""

    bases: Sequence[str]
    base_limits: Mapping[str, Sequence[int]] = field(default_factory=dict)
    min_turn_base: int = 20
    min_turn_other: int = 10
    min_turn_at: Mapping[str, int] = field(default_factory=dict)
    aircraft_change_turn: int = 0
    max_turn: int = 60
    brief: int = 0
    debrief: int = 0
    max_duty: int = 480
    max_duty_in_24h: int = 480
    min_rest: int = 600
    max_rest: int = 1440
    max_duties: int = 3
    duty_guarantee: float = 120
    duty_rig: float = 0.5
    trip_rig: float = 0.25
    hotel_cost: float = 0
    aircraft_turn: int = 30
    max_flying: int | None = None
    max_legs: int | None = None
    max_away: int | None = None
    deadheads: bool = False
    deadhead_credit: float = 0.5
    # Tables by report time on the base's clock: "HH:MM" starts a band, which lasts until the next one.
    max_fdp: Mapping[str, Sequence[int]] = field(default_factory=dict)
    max_flying_by_report: Mapping[str, int] = field(default_factory=dict)
    rest_covers_duty: bool = False
    max_fdp_in_168h: int | None = None
    min_free_in_168h: int | None = None
    duty_rule: DutyRule | None = None

    def __post_init__(self) -> None:
        for key, value in list(vars(self).items()):
            object.__setattr__(self, key, READERS[key](key, value))
        for base in self.base_limits:
            if base not in self.bases:
                raise InputError(f"base_limits names {base}, which is not a base; {hint(base, self.bases)}")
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
            changes = [f"{k}={v!r}" for k, v in values.items() if k == "bases" or v != usual[k]]
            opening = "Rules(" if name == "paper" else f"Rules.preset({name!r}, "
            calls.append(f"{opening}{', '.join(changes)})")
        return min(calls, key=len)

    @classmethod
    def preset(cls, name: str, /, **overrides: Any) -> Rules:
        """The preset "paper", "faa117" or "easa". Give `bases`, and any value to be overridden."""
        if not isinstance(name, str) or name.lower() not in PRESETS:
            raise InputError(f"unknown preset {name!r}; {hint(name, PRESETS)}")
        for key in overrides:
            if key not in READERS:
                raise InputError(f"unknown rule {key!r}; {hint(key, [*READERS, 'preset'])}")
        if "bases" not in overrides:
            raise InputError('the rules need their crew bases, such as bases = ["HNL", "OGG"]')
        return cls(**PRESETS[name.lower()] | overrides)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Rules:
        """The inverse of `to_dict`. Missing keys come from the preset that the key `preset` names."""
        values = {str(key): value for key, value in values.items()}
        if isinstance(values.get("duty_rule"), str):
            values["duty_rule"] = UnsavedRule(values["duty_rule"])
        return cls.preset(values.pop("preset", "paper"), **values)

    def to_dict(self) -> dict[str, Any]:
        """Every value, fit for JSON. Of a `duty_rule` it holds the name."""
        return {key: _plain(value) for key, value in vars(self).items()}

    def replace(self, /, **changes: Any) -> Rules:
        """A copy with some values changed."""
        return self.preset("paper", **vars(self) | changes)

    def min_turn(self, airport: str) -> int:
        """The shortest connection at `airport` for a crew that keeps its aircraft."""
        usual = self.min_turn_base if airport in self.bases else self.min_turn_other
        return self.min_turn_at.get(airport, usual)

    def duty_costs(self, duties: pd.DataFrame) -> NDArray[np.float64]:
        """What `duty_rule` adds to the cost of each row of `duties`; infinite where it forbids the duty."""
        if self.duty_rule is None or duties.empty:
            return np.zeros(len(duties))
        answer = np.asarray(self.duty_rule(duties))
        if answer.shape != (len(duties),) or answer.dtype.kind not in "biuf":
            raise InputError(
                f"duty_rule must return one number or boolean for each of the {len(duties)} rows it is "
                f"given, not {answer.dtype} values of shape {answer.shape}"
            )
        costs = np.where(answer, np.inf, 0.0) if answer.dtype == bool else answer.astype(np.float64)
        for row in np.flatnonzero(~((costs >= 0) & (costs <= MOST_COST) | (costs == np.inf)))[:1]:
            raise InputError(
                f"duty_rule gave {costs[row]} for the duty that starts with {duties['first_leg'].iloc[row]}; "
                f"an extra cost is from 0 to {MOST_COST:,}, or inf to forbid the duty"
            )
        return costs

    def check_against(self, schedule: Schedule) -> None:
        """Refuse rules that make no sense for `schedule`."""
        for key, named in (("bases", self.bases), ("min_turn_at", self.min_turn_at)):
            for airport in named:
                if airport not in schedule.airports:
                    nearest = hint(airport, schedule.airports)
                    raise InputError(f"{key} names {airport}, which no flight touches; {nearest}")
        if self.aircraft_change_turn and not (schedule.legs["tail"] != "").any():
            raise InputError("aircraft_change_turn needs to know the aircraft, but the schedule has no tails")
        for base in self.bases:
            if (self.max_fdp or self.max_flying_by_report) and base not in schedule.zones:
                raise InputError(
                    f"limits by report time need the local time at base {base}, whose zone is unknown; "
                    "name it in the reading option zones"
                )


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, UnsavedRule):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return list(value) if isinstance(value, tuple) else value
