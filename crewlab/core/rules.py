"""What makes a pairing legal, and what it costs. All durations are minutes; all limits are inclusive."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core import rule_kinds as kinds
from crewlab.core.avoidance import Avoidance
from crewlab.core.constraints import Constraint, TableFunction, UnsavedRule, extra_costs, plain
from crewlab.core.errors import InputError, hint
from crewlab.core.options import REQUIRED, Flag, Text, declared, option, options_of, refuse_unknown
from crewlab.core.presets import PRESETS
from crewlab.core.rule_checks import check_consistency, check_fit
from crewlab.core.schedule import Schedule

# Format 1 first had these alone. The others are saved only where they differ from their defaults.
_ALWAYS_SAVED = (
    *("bases", "base_limits", "min_turn_base", "min_turn_other", "min_turn_at", "aircraft_change_turn", "max_turn"),
    *("brief", "debrief", "max_duty", "max_duty_in_24h", "min_rest", "max_rest", "max_duties", "duty_guarantee"),
    *("duty_rig", "trip_rig", "hotel_cost", "aircraft_turn", "max_flying", "max_legs", "max_away", "deadheads"),
    *("deadhead_credit", "max_fdp", "max_flying_by_report", "rest_covers_duty", "max_fdp_in_168h"),
    *("min_free_in_168h", "duty_rule"),
)  # fmt: skip
_BY_AIRPORT = (
    *("max_turn_at", "min_rest_at", "max_rest_at", "no_overnight", "hotel_rate_at", "slot_airports", "curfews"),
)  # fmt: skip


@declared("rule")
@dataclass(frozen=True, kw_only=True, repr=False)
class Rules:
    """The rules of one airline. The defaults are the `paper` preset.

    Durations and costs are minutes, rates and fees are money, and all limits are inclusive. A limit of None does not
    apply.
    """

    bases: Sequence[str] = option(REQUIRED, "The airports at which pairings start and end.", kinds.BASES)
    domiciles: Mapping[str, Sequence[str]] = option(
        {},
        "Bases that share crews. A limit or a table by base counts them together, by this name.",
        kinds.DOMICILES,
    )
    regulation: str | None = option(
        None,
        "The preset whose regulation these rules follow. A fault then says whose limit it is.",
        kinds.REGULATION,
    )
    base_limits: Mapping[str, Sequence[int]] = option(
        {}, "The fewest and the most pairings that may start at a base.", kinds.BASE_LIMITS
    )
    max_crews: Mapping[str, int] = option(
        {},
        "The most pairings of a base, of all types, under way at once, each until its rest at home has ended.",
        kinds.COUNTS_AT,
    )
    max_credit: Mapping[str, int] = option(
        {}, "The most minutes of flying time for pay over a base's pairings.", kinds.COUNTS_AT
    )
    min_credit: Mapping[str, int] = option({}, "The fewest minutes of the same.", kinds.COUNTS_AT)
    max_crew_days: Mapping[str, int | Sequence[int]] = option(
        {},
        "The most pairings of a base that operate a leg leaving on one local day: one number, or one for each day.",
        kinds.CREW_DAYS,
    )
    excess_price: Mapping[str, float] = option(
        {},
        "Lets max_crews, max_credit, min_credit or max_crew_days be passed, at this cost for each unit.",
        kinds.EXCESS_PRICES,
    )
    monthly_hours: float = option(
        75,
        "The hours of credit that one crew flies in a month, for the staffing estimate.",
        kinds.MONTHLY_HOURS,
    )
    monthly_days_off: float = option(12, "A crew's days off in a month, for the same.", kinds.DAYS_OFF)
    min_turn_base: int = option(20, "The shortest connection at any crew base.", kinds.WHOLE)
    min_turn_other: int = option(10, "The shortest connection at other airports.", kinds.WHOLE)
    min_turn_at: Mapping[str, int] = option(
        {}, "The shortest connection at these airports instead.", kinds.MINUTES_AT
    )
    aircraft_change_turn: int = option(
        0, "Added to the shortest connection at a change of aircraft.", kinds.WHOLE
    )
    max_turn: int = option(60, "The longest connection inside a duty.", kinds.WHOLE)
    max_turn_at: Mapping[str, int] = option(
        {}, "The longest connection at these airports instead.", kinds.MINUTES_AT
    )
    brief: int = option(0, "The time from report to a duty's first departure.", kinds.WHOLE)
    debrief: int = option(0, "The time from a duty's last arrival to release.", kinds.WHOLE)
    max_duty: int = option(480, "The longest duty, from report to release.", kinds.POSITIVE)
    max_duty_in_24h: int = option(
        480, "A pairing's most duty time in any 24 hours; 1440 turns it off.", kinds.POSITIVE
    )
    min_rest: int = option(600, "The shortest rest, from release to the next report.", kinds.WHOLE)
    max_rest: int = option(1440, "The longest rest.", kinds.WHOLE)
    min_rest_at: Mapping[str, int] = option(
        {}, "The shortest rest at these airports instead.", kinds.MINUTES_AT
    )
    max_rest_at: Mapping[str, int] = option(
        {}, "The longest rest at these airports instead.", kinds.MINUTES_AT
    )
    no_overnight: Sequence[str] = option((), "The airports at which no pairing may rest.", kinds.AIRPORTS)
    rest_before_riding: bool = option(
        True, "Whether a rest is owed before a duty that only rides. The solver always plans one.", Flag
    )
    min_rest_home: int = option(
        0, "The shortest rest at home after a pairing, if above min_rest.", kinds.WHOLE
    )
    max_duties: int = option(3, "The most duties in a pairing.", kinds.POSITIVE)
    max_days: int | None = option(None, "The most calendar days that a pairing touches.", kinds.LIMIT)
    day_starts: str = option("00:00", "When such a day begins, on the base's clock.", kinds.TIME_OF_DAY)
    day_guarantee: float = option(0, "A pairing is paid at least this for each such day.", kinds.COST)
    duty_guarantee: float | Sequence[float] = option(
        120,
        "The least that a duty is paid: one number, or one for 1, 2, ... legs, ridden ones included.",
        kinds.GUARANTEE,
    )
    duty_rig: float = option(0.5, "A duty is paid at least this share of its length.", kinds.FRACTION)
    trip_rig: float = option(0.25, "A pairing is paid at least this share of its time away.", kinds.FRACTION)
    hotel_cost: float = option(0, "The cost of each rest.", kinds.COST)
    aircraft_change_cost: float = option(0, "The cost of each change of aircraft inside a duty.", kinds.COST)
    currency: str | None = option(None, 'The money of the rates and fees, such as "EUR".', Text | None)
    pay_rate: float | None = option(
        None, "The money that a whole crew gets for an hour of pay.", kinds.PAY_RATE
    )
    per_diem: float = option(0, "The money for each hour that a crew is away from its base.", kinds.MONEY)
    hotel_rate: float = option(0, "The money for a crew's rooms during each rest.", kinds.MONEY)
    hotel_rate_at: Mapping[str, float] = option({}, "The same at these airports instead.", kinds.MONEY_AT)
    deadhead_fee: float = option(0, "The money for each leg that a crew rides.", kinds.MONEY)
    duty_fee: float = option(0, "The money for each duty.", kinds.MONEY)
    families: Mapping[str, Sequence[str]] = option(
        {},
        "The aircraft types that share crews, where * stands for any text. Any other type has crews of its own.",
        kinds.FAMILIES,
    )
    aircraft_turn: int = option(
        30,
        "An aircraft's shortest turn. It concerns delay, re-routing and re-timing, and not legality.",
        kinds.WHOLE,
    )
    fleets: Mapping[str, Sequence[str]] = option(
        {},
        "The tails of each fleet, where * stands for any text. Re-routing swaps aircraft within a fleet alone.",
        kinds.FLEETS,
    )
    night_stops: Sequence[str] = option(
        (),
        'The tails that re-routing holds to their planned night stops; "*" holds all.',
        kinds.TAILS_OR_NONE,
    )
    longer_days: bool = option(
        False, "Whether re-timing may start an aircraft's day earlier, or end it later.", Flag
    )
    passenger_turn: int | None = option(
        30,
        "Re-timing keeps each connection of this length or more at least this long, unless it leads straight back.",
        kinds.MOST,
    )
    slot_airports: Sequence[str] = option(
        (), "Re-timing moves no flight from or to these airports.", kinds.AIRPORTS
    )
    fixed_flights: Sequence[str] = option(
        (), "The flight numbers that re-timing does not move.", kinds.FLIGHTS
    )
    curfews: Mapping[str, Sequence[str]] = option(
        {}, "Re-timing moves no departure or arrival into these local hours, by airport.", kinds.CURFEWS
    )
    max_moves: int | None = option(None, "The most flights that re-timing may move.", kinds.MOST)
    move_price: float = option(
        0, "The minutes of delay that moving a flight must save, over all its days together.", kinds.COST
    )
    max_flying: int | None = option(None, "The most operated block time in a duty.", kinds.LIMIT)
    max_legs: int | None = option(None, "The most legs in a duty, deadheads included.", kinds.LIMIT)
    max_away: int | None = option(
        None, "The longest pairing, from first report to last release.", kinds.LIMIT
    )
    deadheads: bool = option(False, "Whether a pairing may plan to ride a leg as passengers.", Flag)
    deadhead_credit: float = option(
        0.5, "The share of a ridden leg's block time that is paid.", kinds.FRACTION
    )
    max_fdp: Mapping[str, Sequence[int]] = option(
        {},
        "The longest flight duty period for 1, 2, ... operated legs, by report time on the crew's clock. "
        "Each time starts a band, which lasts until the next.",
        kinds.FDP,
    )
    fdp_buffer: int = option(
        0, "Plan each flight duty period at least this far inside its limit.", kinds.WHOLE
    )
    fdp_extension: int = option(
        120,
        "How far a simulated flight duty period may run past its limit. Both regulations allow two hours.",
        kinds.WHOLE,
    )
    max_flying_by_report: Mapping[str, int] = option(
        {}, "The most operated block time in a duty, by report time.", kinds.FLYING
    )
    rest_covers_duty: bool = option(
        False, "Whether a rest, away or at home, must last as long as the duty before it.", Flag
    )
    max_fdp_in_168h: int | None = option(None, "The most flight duty time in any 168 hours.", kinds.LIMIT)
    min_free_in_168h: int | None = option(
        None,
        "The 168 hours before each report need one free stretch this long. Time before the pairing is free.",
        kinds.FREE_TIME,
    )
    max_duty_in_168h: int | None = option(None, "The most duty time in any 168 hours.", kinds.LIMIT)
    local_clock_within: int = option(
        0,
        "A duty that starts this near to the crew's time is read on the clock where it starts.",
        kinds.TIME_DIFFERENCE,
    )
    acclimatised_after: Mapping[str, int] = option(
        {},
        "Lets a crew's clock move: the time after which it takes on a far clock, by bands of time difference.",
        kinds.ACCLIMATISING,
    )
    own_clock_for: int = option(
        2880, "The time for which it keeps its own clock meanwhile. Then it is unacclimatised.", kinds.WHOLE
    )
    max_fdp_unacclimatised: Sequence[int] = option(
        (), "The row that takes the place of max_fdp for an unacclimatised crew.", kinds.FDP_ROW
    )
    zone_crossing: int = option(
        240, "The time difference from which a flight duty period crosses zones.", kinds.TIME_DIFFERENCE
    )
    min_rest_after_crossing: int = option(0, "The shortest rest away after such a duty.", kinds.WHOLE)
    night: Sequence[str] = option(
        ("02:00", "05:59"),
        "A duty is a night duty if its flight duty period touches these hours, on the clock of its report.",
        kinds.NIGHT,
    )
    night_to_release: bool = option(False, "Whether the whole duty counts for that, up to its release.", Flag)
    max_nights_in_a_row: int | None = option(None, "The most night duties in a row.", kinds.NIGHTS)
    max_night_legs: int | None = option(
        None, "The most operated legs in a night duty that follows or precedes another.", kinds.LIMIT
    )
    avoid: Sequence[Avoidance] = option(
        (),
        "A price or a ban on the connections, rests, reports, duties or pairings in some range.",
        kinds.AVOID,
    )
    duty_rule: TableFunction | None = option(
        None,
        "Your own rule on each duty: True or inf forbids it, and a number is added to its cost.",
        kinds.FUNCTION,
    )
    pairing_rule: TableFunction | None = option(None, "The same for each whole pairing.", kinds.FUNCTION)
    constraints: Sequence[Constraint] = option(
        (), "Your own limits on sums over the plan.", kinds.CONSTRAINTS
    )

    def __post_init__(self) -> None:
        check_consistency(self)

    def __repr__(self) -> str:
        """The call that makes these rules from the nearest preset."""
        values = {key: plain(value) for key, value in vars(self).items()}
        calls = []
        for name in PRESETS:
            usual = vars(Rules.preset(name, bases=self.bases))
            changes = [f"{k}={v!r}" for k, v in values.items() if k == "bases" or v != plain(usual[k])]
            opening = "Rules(" if name == "paper" else f"Rules.preset({name!r}, "
            calls.append(f"{opening}{', '.join(changes)})")
        return min(calls, key=len)

    @classmethod
    def preset(cls, name: str, /, **overrides: Any) -> Rules:
        """The preset "paper", "faa117" or "easa". Give `bases`, and any value to be overridden."""
        if not isinstance(name, str) or name.lower() not in PRESETS:
            raise InputError(f"unknown preset {name!r}; {hint(name, PRESETS)}")
        refuse_unknown(overrides, [*options_of(Rules), "preset"], "rule")
        for key, table in overrides.items():  # in TOML, a key below a [table] line belongs to that table
            line = f"[{key}]"
            if isinstance(table, list) and table:
                table = table[-1]
                line = f"[{line}]"
            for stray in table if isinstance(table, Mapping) else ():
                if stray in options_of(Rules) and not (key == "excess_price" and stray in kinds.CREW_LIMITS):
                    raise InputError(f"{stray} stands inside the table {key}; move it above the {line} line")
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
            key: plain(value)
            for key, value in vars(self).items()
            if key in _ALWAYS_SAVED or value != options_of(Rules)[key].default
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
        names = [*self.domiciles, *self.bases]
        if base is not None and base not in names:
            what = "a base or a domicile" if self.domiciles else "a base"
            raise InputError(f"{who} names {base}, which is not {what}; {hint(base, dict.fromkeys(names))}")

    def bases_of(self, name: str) -> Sequence[str]:
        """Those that a limit under this name counts: a domicile's, or else the one base."""
        return self.domiciles.get(name, (name,))

    def domicile_of(self, base: str) -> str:
        """A base outside all domiciles is its own."""
        return next((name for name, bases in self.domiciles.items() if base in bases), base)

    @property
    def base_names(self) -> list[str]:
        """Every name that a limit may have: the bases, and then the domiciles that are named otherwise."""
        return list(dict.fromkeys([*self.bases, *self.domiciles]))

    @property
    def duty_guarantees(self) -> Sequence[float]:
        """For 1, 2, ... legs. The last holds for any more."""
        return self.duty_guarantee if isinstance(self.duty_guarantee, Sequence) else (self.duty_guarantee,)

    def avoided(self, table: str) -> list[Avoidance]:
        """The entries of `avoid` on this table, with each domicile's name spelt out as its bases."""
        return [avoidance.with_bases(self.bases_of) for avoidance in self.avoid if avoidance.table == table]

    @property
    def judges_pairings(self) -> bool:
        """Whether some rule of the user's own reads the table of whole pairings."""
        return self.pairing_rule is not None or bool(self.avoided("pairings"))

    def min_turn(self, airport: str) -> int:
        """The shortest connection at `airport` for a crew that keeps its aircraft."""
        usual = self.min_turn_base if airport in self.bases else self.min_turn_other
        return self.min_turn_at.get(airport, usual)

    def longest_turn(self, airport: str) -> int:
        return self.max_turn_at.get(airport, self.max_turn)

    def shortest_rest(self, airport: str) -> int:
        """Whatever the duty before it was."""
        return self.min_rest_at.get(airport, self.min_rest)

    def longest_rest(self, airport: str) -> int:
        return self.max_rest_at.get(airport, self.max_rest)

    def rest_at_home(self, base: str) -> int:
        """The shortest rest after a pairing, whatever its last duty was."""
        return max(self.min_rest, self.min_rest_home, self.shortest_rest(base))

    def crews_on(self, base: str, day: int) -> int:
        """`max_crew_days` for a day of the schedule, from 0. Another zone or a carried leg may bring a day outside."""
        limit = self.max_crew_days[base]
        return limit if isinstance(limit, int) else limit[min(max(day, 0), len(limit) - 1)]

    def in_minutes(self, money: float) -> float:
        """As minutes of pay, the unit of all costs."""
        return 60 * money / self.pay_rate if self.pay_rate else 0.0

    def in_money(self, minutes: Any) -> Any:
        """None without a `pay_rate`."""
        return None if self.pay_rate is None or minutes is None else minutes * self.pay_rate / 60

    def hotel(self, airport: str) -> float:
        """The cost of a rest there, in minutes of pay."""
        return self.hotel_cost + self.in_minutes(self.hotel_rate_at.get(airport, self.hotel_rate))

    def unused_airports(self, schedule: Schedule) -> list[tuple[str, str]]:
        """Each key and airport that no flight touches. A list of hotels may well cover more than one window."""
        named = [(key, at) for key in _BY_AIRPORT for at in getattr(self, key)]
        named += [("avoid", at) for avoidance in self.avoid for at in avoidance.airports]
        return [(key, at) for key, at in named if at not in schedule.airports]

    def duty_costs(self, duties: pd.DataFrame) -> NDArray[np.float64]:
        """What `duty_rule` adds to the cost of each row of `duties`; infinite where it forbids the duty."""
        if self.duty_rule is None or duties.empty:
            return np.zeros(len(duties))
        return extra_costs(self.duty_rule, duties, "duty")

    def check_against(self, schedule: Schedule) -> None:
        """Refuse rules that make no sense for `schedule`."""
        check_fit(self, schedule)


RULES_ELSEWHERE = {key: f"it is a rule, so give rules.replace({key}=...)" for key in options_of(Rules)}
