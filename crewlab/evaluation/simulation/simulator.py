"""Fly plans through many runs, whose delays and cancellations are drawn from days that really happened."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import History
from crewlab.core.operating import OperatingOptions
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import COLUMNS, DAY, Schedule
from crewlab.core.trial_settings import SimulationOptions, simulation_options
from crewlab.evaluation.own_rules import lay_out_on_clocks
from crewlab.evaluation.simulation.airline.flying import fly
from crewlab.evaluation.simulation.airline.log import COUNTED
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.timetable import Ints, Mask, Values
from crewlab.evaluation.simulation.intervals import resampled_errors
from crewlab.evaluation.simulation.money import NO_TOTAL, Prices, planned_pay
from crewlab.evaluation.simulation.outcome import METRICS, Simulation
from crewlab.evaluation.simulation.record import Draws, Record, batch_size, draw_days, read_record
from crewlab.summaries import cut_short_note, unlike_legs_note

FEW_DAYS = 30


@takes(SimulationOptions)
def simulate(
    plans: Plan | Mapping[str, Plan | None], rules: Rules, future: History, **options: Any
) -> Simulation:
    """Fly one plan, or several by name on the same draws. A plan of None has no crews: aircraft alone."""
    asked = simulation_options(options, rules)
    named = {str(k): plan for k, plan in plans.items()} if isinstance(plans, Mapping) else {"plan": plans}
    schedule = _common_schedule(named)
    setups = set_up([Plan(schedule, ()) if plan is None else plan for plan in named.values()], rules, asked)
    timetable = setups[0].timetable
    rng = np.random.default_rng(asked.seed)
    stand_ins = rng if asked.draws == "stand-ins" else None
    record = read_record(schedule, future, setups[0].turn, stand_ins, asked.makes_up_time)

    # Independent draws hide how little a few days tell, so their intervals also rest on one replay of each.
    replays = record.days if asked.draws == "flights" else asked.runs
    days = rng.permutation(record.days)[:replays]
    drawn = draw_days(np.arange(len(days)), timetable.day[-1] + 1, replays, rng)
    draws = Draws(record, timetable, replays, asked.seed, asked.kept_cancellations, days[drawn])
    totals = _fly_all(setups, draws)
    by_run = totals.sum(axis=2)
    by_day = _by_day(totals, drawn[np.unique(timetable.day[timetable.measured])], len(days))
    means = by_day.mean(axis=-1)
    errors = resampled_errors(by_day, rng)
    if asked.draws == "flights":
        draws = replace(draws, runs=asked.runs, days=None, flights=deepcopy(rng))
        by_run = _fly_all(setups, draws.batches(rng)).sum(axis=2)
        means = by_run.mean(axis=-1)
        errors += resampled_errors(by_run, rng)
    resampled = means[..., None] + np.insert(errors, 0, 0, axis=-1)

    prices = Prices.of(rules, asked, set(options))
    pay = [planned_pay(setup.trips, rules) for setup in setups]

    def priced(counted: Values) -> dict[str, Values]:
        return {
            name: _metrics(own, prices, planned)
            for name, own, planned in zip(named, counted, pay, strict=True)
        }

    runs = {name: pd.DataFrame(values.T, columns=METRICS) for name, values in priced(by_run).items()}
    daily = {
        name: pd.DataFrame(values.T, record.dates[days], METRICS).sort_index()
        for name, values in priced(by_day).items()
    }
    costs = [
        {"plan": name} | {part: float(cost) for part, cost in prices.costs(planned, own).items()}
        for name, own, planned in zip(named, means, pay, strict=True)
    ]
    stopped = {name: plan.cut_short for name, plan in named.items() if plan is not None}
    unflown = {name: plan.unflown for name, plan in named.items() if plan}
    caveats = filter(None, [unlike_legs_note(unflown), cut_short_note(stopped.values())])
    return Simulation(
        runs=pd.concat(runs, names=["plan", "run"]).reset_index(),
        days=len(days),
        synthetic=future.synthetic,
        settings=vars(asked),
        notes=(*_notes(record, rules, asked.draws, len(days), prices), *caveats),
        unflown=unflown,
        cut_short=frozenset(name for name in stopped if stopped[name]),
        _resampled=priced(resampled),
        by_day=pd.concat(daily, names=["plan", "date"]).reset_index(),
        costs=pd.DataFrame(costs).assign(total_cost=[values[-1] for values in priced(means).values()]),
        currency=prices.currency,
        _flown={name: (setup, draws) for name, setup in zip(named, setups, strict=True)},
    )


def set_up(plans: list[Plan], rules: Rules, options: OperatingOptions) -> list[Setup]:
    """For plans over the same flights, each with its own tails and times."""
    trips = [lay_out_on_clocks(plan, rules) for plan in plans]
    longest = max((trip.away for of_plan in trips for trip in of_plan), default=0)
    return [
        Setup(plan.schedule, own, rules, options, longest) for plan, own in zip(plans, trips, strict=True)
    ]


def _fly_all(setups: list[Setup], draws: Iterable[tuple[Values, Mask]]) -> Values:
    """Plans × `COUNTED` × operating days × runs."""
    batches = [np.array([fly(setup, *batch).totals() for setup in setups]) for batch in draws]
    return np.concatenate(batches, axis=-1)


def _by_day(totals: Values, drawn: Ints, days: int) -> Values:
    """For each of the days that were `drawn`, the totals of a schedule that is made of such days."""
    by_day = np.zeros((*totals.shape[:2], days))
    for number, met in enumerate(drawn):
        np.add.at(by_day.T, met, (totals[:, :, number] / np.bincount(met)[met]).T)
    return by_day


def _metrics(counted: Values, prices: Prices, planned: float) -> Values:
    """`METRICS`, from an array whose first axis is `COUNTED`."""
    values = dict(zip(COUNTED, counted, strict=True))
    values["total_cost"] = sum(prices.costs(planned, counted).values())
    return np.array([values[metric] for metric in METRICS])


def flown_delays(plan: Plan, rules: Rules, scenarios: Scenarios) -> Values:
    """The propagated delay when each scenario is a run in which flights wait for crews and aircraft."""
    [setup] = set_up([plan], rules, OperatingOptions(cancel_after=None))
    delays = scenarios.matrix(plan.schedule.at_planned_times)
    batch = batch_size(setup.timetable)
    totals = []
    for start in range(0, len(scenarios), batch):
        drawn = delays[setup.timetable.row, start : start + batch]
        log = fly(setup, drawn, np.zeros(drawn.shape, bool))
        totals.append(log.counts()["propagated_delay"].sum(axis=0))
    return np.concatenate(totals)


def flown_delay(plan: Plan, rules: Rules, scenarios: Scenarios) -> float:
    return float(flown_delays(plan, rules, scenarios).mean())


def _common_schedule(plans: Mapping[str, Plan | None]) -> Schedule:
    for name, plan in plans.items():
        if plan is not None and not isinstance(plan, Plan):
            raise InputError(f"{name!r} must be a Plan, such as result.plan, not a {type(plan).__name__}")
    schedules = [plan.schedule.as_planned for plan in plans.values() if plan is not None]
    if not schedules:
        raise InputError("there is no plan to simulate; for aircraft alone, give Plan(schedule, ())")
    if not fly_together(schedules):
        raise InputError("plans that are simulated together must share one schedule")
    return schedules[0]


def fly_together(schedules: list[Schedule]) -> bool:
    """Whether they have the same flights, whatever their re-routing and re-timing."""
    first, *others = ((one.period, one.as_planned.legs[list(COLUMNS)].to_dict("list")) for one in schedules)
    return all(other == first for other in others)


def _notes(record: Record, rules: Rules, draws: str, days: int, prices: Prices) -> Iterator[str]:
    yield from record.notes
    if days == 1:
        yield "one day gives no confidence interval"
    elif days < FEW_DAYS:
        yield f"the intervals rest on only {days} days, and are too narrow if rare bad days are missing"
    filled = 1 - record.flown.mean()
    if draws == "days" and filled >= 0.05:
        yield (
            f"on {filled:.0%} of leg-days the flight was not flown and takes its mean delay, which "
            'understates long delays; draws="stand-ins" uses only what was recorded'
        )
    if rules.max_duty_in_24h >= DAY:
        yield "these rules turn max_duty_in_24h off, so there can be no 8-in-24 violation"
    if prices.unpriced:
        yield f"{NO_TOTAL}, since {prices.complaint}"
