"""What rules must not say together, or about a given schedule."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from crewlab.core.airports import known_zones
from crewlab.core.constraints import MOST_COST
from crewlab.core.errors import InputError, hint
from crewlab.core.rule_kinds import CREW_LIMITS
from crewlab.core.schedule import Schedule

if TYPE_CHECKING:
    from crewlab.core.rules import Rules

_IN_MONEY = ("per_diem", "hotel_rate", "hotel_rate_at", "deadhead_fee", "duty_fee")


def check_consistency(rules: Rules) -> None:
    _check_domiciles(rules)
    for key in ("base_limits", *CREW_LIMITS):
        for base in getattr(rules, key):
            rules.check_base(key, base)
    for key in (key for key in rules.excess_price if not getattr(rules, key)):
        raise InputError(f"excess_price names {key}, which no base has; set that limit or drop its price")
    labels = [constraint.label for constraint in rules.constraints]
    for constraint in rules.constraints:
        rules.check_base(f"the constraint {constraint.name!r}", constraint.base)
        if labels.count(constraint.label) > 1:
            raise InputError(f"two constraints are named {constraint.label!r}; one can hold both limits")
    for avoidance in rules.avoid:
        for base in avoidance.conditions.get("base", ()):
            rules.check_base(f"avoid {avoidance.name!r}", base)
    for name, count in Counter(avoidance.name for avoidance in rules.avoid).items():
        if count > 1:
            raise InputError(f"{count} entries of avoid are named {name!r}; give each its own name")
    if rules.fdp_buffer and not rules.max_fdp:
        raise InputError(
            'fdp_buffer needs a limit to keep away from: set max_fdp, or a preset such as "faa117"'
        )
    _check_ranges(rules)
    _check_money(rules)


def _check_domiciles(rules: Rules) -> None:
    for name, bases in rules.domiciles.items():
        if name in rules.bases and name not in bases:
            raise InputError(
                f"the domicile {name} has the name of a base that it lacks; add {name}, or rename it"
            )
        for base in bases:
            if base not in rules.bases:
                raise InputError(
                    f"the domicile {name} names {base}, which is not a base; {hint(base, rules.bases)}"
                )
            if (first := rules.domicile_of(base)) != name:
                raise InputError(f"domiciles puts {base} in both {first} and {name}")


def _check_ranges(rules: Rules) -> None:
    pairs = [("min_turn_base", "max_turn"), ("min_turn_other", "max_turn"), ("min_rest", "max_rest")]
    values = dict(vars(rules))
    for stay in ("turn", "rest"):
        lows = values[f"min_{stay}_at"]
        highs = values[f"max_{stay}_at"]
        for airport in sorted({*lows, *highs}):
            low = f"min_{stay}_at[{airport}]"
            high = f"max_{stay}_at[{airport}]"
            values |= {low: lows.get(airport), high: highs.get(airport)}
            usual = "min_turn_base" if airport in rules.bases else "min_turn_other"
            low = low if airport in lows else usual if stay == "turn" else "min_rest"
            pairs.append((low, high if airport in highs else f"max_{stay}"))
    for base in sorted(rules.min_credit.keys() & rules.max_credit.keys()):
        low = f"min_credit[{base}]"
        high = f"max_credit[{base}]"
        values |= {low: rules.min_credit[base], high: rules.max_credit[base]}
        pairs.append((low, high))
    for low, high in (pair for pair in pairs if values[pair[0]] > values[pair[1]]):
        raise InputError(f"{low} ({values[low]}) is above {high} ({values[high]})")


def _check_money(rules: Rules) -> None:
    for key in (key for key in ("currency", "pay_rate", *_IN_MONEY) if getattr(rules, key)):
        if not rules.pay_rate:
            raise InputError(
                f"{key} needs pay_rate, the money for an hour of pay, to weigh money against time"
            )
        if not rules.currency:
            raise InputError(f'{key} is money, so name its currency, such as currency = "EUR"')
    for key in _IN_MONEY:
        value = getattr(rules, key)
        amount = max(value.values(), default=0) if isinstance(value, dict) else value
        if rules.in_minutes(amount) > MOST_COST:
            raise InputError(
                f"{key} ({amount:,}) is over a million minutes of pay at pay_rate {rules.pay_rate}"
            )
    if rules.deadhead_fee and not rules.deadheads:
        raise InputError("deadhead_fee needs deadheads = true; without it, a riding crew is paid in full")


def check_fit(rules: Rules, schedule: Schedule) -> None:
    needed = [(key, airport) for key in ("bases", "min_turn_at") for airport in getattr(rules, key)]
    needed += [(key, at) for key, at in rules.unused_airports(schedule) if not known_zones([at], {})]
    for key, airport in (pair for pair in needed if pair[1] not in schedule.airports):
        raise InputError(
            f"{key} names {airport}, which no flight touches; {hint(airport, schedule.airports)}"
        )
    for base, limit in rules.max_crew_days.items():
        if not isinstance(limit, int) and len(limit) < len(schedule.days):
            raise InputError(
                f"max_crew_days[{base}] has {len(limit)} of the {len(schedule.days)} days from "
                f"{np.datetime64(schedule.days.start, 'D')}; give a number for each day, or one for all"
            )
    for key in ("aircraft_change_turn", "aircraft_change_cost"):
        if getattr(rules, key):
            schedule.need_tails(key)
    for avoidance in rules.avoid:
        if avoidance.needs_tails:
            schedule.need_tails(f"avoid {avoidance.name!r}")
    for airport in (at for at in rules.curfews if at in schedule.airports and at not in schedule.zones):
        raise InputError(
            f"curfews needs the local time at {airport}, whose zone is unknown; name it in the reading option zones"
        )
    by_the_clock = {
        "limits by report time need": rules.max_fdp or rules.max_flying_by_report or rules.acclimatised_after,
        "day_guarantee needs": rules.day_guarantee,
        "max_days needs": rules.max_days,
    }
    for who in (who for who, given in by_the_clock.items() if given):
        for base in (base for base in rules.bases if base not in schedule.zones):
            raise InputError(
                f"{who} the local time at base {base}, whose zone is unknown; name it in the reading option zones"
            )
