"""What a pairing costs, kind by kind, in minutes of pay."""

import math
from typing import NamedTuple

import pandas as pd

from crewlab.core.rules import Rules
from crewlab.evaluation.timeline import Duty, Trip

EXCESS = "excess over limits"


def credit(duty: Duty, rules: Rules) -> float:
    """Its flying time for pay."""
    in_full = sum(one.block for one in duty.flights if one.counts)
    return in_full + rules.deadhead_credit * sum(one.block for one in duty.flights if not one.counts)


def duty_pay(duty: Duty, rules: Rules) -> float:
    guarantee = rules.duty_guarantees[: len(duty.flights)][-1]
    return max(credit(duty, rules), rules.duty_rig * duty.length, guarantee)


class Pay(NamedTuple):
    """The three ways to work out a pairing's pay, of which it gets the largest."""

    duties: float
    trip_rig: float
    day_guarantee: float

    @classmethod
    def of(cls, trip: Trip, rules: Rules) -> "Pay":
        duties = sum(duty_pay(duty, rules) for duty in trip.duties)
        return cls(duties, rules.trip_rig * trip.away, rules.day_guarantee * trip.days)


def costs_by_kind(trip: Trip, rules: Rules) -> dict[str, float]:
    """Every trip has the same kinds. The day guarantee is what it adds to the other two ways of paying."""
    flying = sum(credit(duty, rules) for duty in trip.duties)
    pay = Pay.of(trip, rules)
    by_the_hour = max(pay.duties, pay.trip_rig)
    costs = {
        "flying pay": flying,
        "guarantees and rigs": by_the_hour - flying,
        "day guarantee": max(pay) - by_the_hour,
        "per diem": rules.in_minutes(rules.per_diem * trip.away / 60),
        "hotels": sum(rules.hotel(duty.flights[-1].destination) for duty in trip.duties[:-1]),
        "deadhead fees": rules.in_minutes(rules.deadhead_fee * sum(not one.counts for one in trip.flights)),
        "duty fees": rules.in_minutes(rules.duty_fee * len(trip.duties)),
        "aircraft changes": rules.aircraft_change_cost * sum(duty.aircraft_changes for duty in trip.duties),
        "own rules": sum(
            filter(math.isfinite, [*(duty.extra_cost for duty in trip.duties), trip.extra_cost])
        ),
    }
    for avoidance in rules.avoid:
        times = sum(found.name == avoidance.name for found, _ in trip.avoided)
        costs[f"price of {avoidance.name}"] = times * (avoidance.price or 0)
    return {kind: float(cost) for kind, cost in costs.items()}


def breakdown(trips: list[Trip], limits: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """A row for each domicile and each kind that it pays for: its `cost` and, with a `pay_rate`, its `money`."""
    rows = [(trip.base, *entry) for trip in trips for entry in costs_by_kind(trip, rules).items()]
    rows += [(base, EXCESS, charge) for base, charge in zip(limits["base"], limits["charge"], strict=True)]
    table = pd.DataFrame(rows, columns=["base", "kind", "cost"]).astype(
        {"base": "str", "kind": "str", "cost": float}
    )
    table["base"] = table["base"].map(rules.domicile_of).astype("str")
    table = table.groupby(["base", "kind"], sort=False)["cost"].sum().reset_index().query("cost != 0")
    table = table.sort_values("base", kind="stable", ignore_index=True)
    return table.assign(money=rules.in_money(table["cost"])) if rules.pay_rate else table
