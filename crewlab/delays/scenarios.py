"""Turn each day of the past into one scenario of independent delay for the planned legs [12]."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from crewlab.core.constraints import plain
from crewlab.core.errors import InputError, naming
from crewlab.core.flight_settings import RECIPE
from crewlab.core.history import History
from crewlab.core.options import checked, takes
from crewlab.core.scenarios import ENOUGH_FLIGHTS, Scenarios
from crewlab.core.schedule import Schedule
from crewlab.delays.recipes import FEWEST_DAYS, RECIPES, cook, validate
from crewlab.delays.rotations import checked_turn
from crewlab.delays.split import rotation_notes, split_delays, with_time_made_up
from crewlab.delays.stand_ins import DelayRecord, match_flights
from crewlab.summaries import synthetic_mark

_SEED = 0  # the same history always gives the same scenarios
_MOST_DAYS = 366
_MOST_CELLS = 4_000_000  # legs × days


@takes()
def build_scenarios(
    schedule: Schedule,
    history: History,
    aircraft_turn: float = 30,
    *,
    recipe: str | Callable[..., Any] = "plain",
) -> Scenarios:
    """Scenarios from the days of `history` before the schedule's first day. Later days are left out, with a note.

    The recipe "plain" makes one scenario of each day, named as YYYY-MM-DD, where a flight that was not flown takes its
    mean. "stand-ins" gives it a like flight's delay instead. "pooled" adds copies of each day in which its delays are
    dealt anew among the legs, "hedged" adds all days again at twice the delay, and "pooled+hedged" does both.
    "validated" is whichever of the last two best foretells the last third of the past; use it for the network model.

    A function of `(past)` or `(past, schedule)` is a recipe too. It gets the History of those days alone, and returns
    Scenarios or a DataFrame, with a row for each leg id and a column of independent delay for each scenario.
    """
    checked("recipe", RECIPE, recipe)
    checked_turn(aircraft_turn)
    schedule = schedule.at_planned_times  # a moved leg keeps its delays
    start = first_day(schedule)
    dates = history.flights["date"]
    later = dates >= start
    if len(dates) and later.all():
        raise InputError(
            f"the history starts on {dates.min():%Y-%m-%d}, not before the schedule's first day "
            f"({start:%Y-%m-%d}); a plan may learn only from the past, so give earlier history"
        )
    past = history.split(start)[0]
    schedule = _without_unseen_rides(schedule, past)
    if callable(recipe):
        with naming(f"the recipe {plain(recipe)}"):
            scenarios = _from_function(recipe, schedule, past)
    else:
        scenarios = daily_delays(schedule, past, aircraft_turn)
        if recipe != "plain":
            scenarios = _enriched(scenarios, schedule, past, aircraft_turn, recipe)
    if not later.any():
        return scenarios
    note = (
        f"{dates[later].nunique()} days of the history ({later.sum():,} flights) are on or after the "
        f"schedule's first day, {start:%Y-%m-%d}: they are the future, and enter no scenario"
    )
    return replace(scenarios, notes=(note, *scenarios.notes))


def _without_unseen_rides(schedule: Schedule, history: History) -> Schedule:
    """A ride borrows no delays, since it may be a bus. With none of its own it gets no row, and is on time."""
    if not schedule.rides:
        return schedule
    flown = history.flights[history.flights["arrival_delay"].notna() & ~history.flights["cancelled"]]
    unseen = match_flights(schedule, flown)[2] if len(flown) else True
    return replace(schedule, legs=schedule.legs[~(schedule.is_ride & unseen)])


def _from_function(recipe: Callable[..., Any], schedule: Schedule, past: History) -> Scenarios:
    signature = inspect.signature(recipe)
    asked = {"schedule": schedule} if "schedule" in signature.parameters else {}
    try:
        signature.bind(past, **asked)
    except TypeError:
        raise InputError(f"it must take (past) or (past, schedule), not {signature}") from None
    made = recipe(past, **asked)
    if isinstance(made, pd.DataFrame):
        made = Scenarios(made.set_index("leg") if "leg" in made else made)
    if not isinstance(made, Scenarios):
        raise InputError(f"it must return Scenarios or a DataFrame by leg id, not {type(made).__name__}")
    for leg in made.delays.index[made.delays.index.duplicated()][:1]:
        raise InputError(f"leg {leg} has two rows")
    for name, kind in made.delays.infer_objects().dtypes.items():
        if kind.kind not in "iuf":
            raise InputError(f"the column {name!r} does not hold minutes of delay")
    note = f"the scenarios come from {synthetic_mark(past.synthetic)}history by the recipe {plain(recipe)}"
    made = replace(made, delays=made.delays.astype(float).rename(columns=str), notes=(*made.notes, note))
    made.matrix(schedule)  # which refuses a missing leg or delay
    return made


def _enriched(
    daily: Scenarios, schedule: Schedule, past: History, aircraft_turn: float, name: str
) -> Scenarios:
    # Memory follows legs × scenarios, so a long history gives only its latest days.
    most = min(max(_MOST_CELLS // len(schedule), FEWEST_DAYS), _MOST_DAYS)
    days = pd.to_datetime(daily.delays.columns)[-most:]
    flown = split_delays(past, aircraft_turn).loc[lambda flights: flights["date"].isin(days)]
    how = ""
    if name == "validated":
        errors = validate(schedule, flown, aircraft_turn, np.random.default_rng(_SEED))
        name = min(errors, key=errors.__getitem__, default="pooled+hedged")
        listed = ", ".join(f"{recipe} {error:.3g}" for recipe, error in errors.items())
        best = f"which foretold their last third best (errors: {listed})"
        how = f", {best}" if errors else ", as they are too few to choose"
    if (record := DelayRecord(schedule, flown, days)).empty:
        raise InputError(f"no planned route was flown on the last {len(days)} days of the history")
    copies = cook(record, RECIPES[name], np.random.default_rng(_SEED))
    names = [f"{day:%Y-%m-%d}{copy}" for copy in copies for day in days]
    delays = pd.DataFrame(np.hstack(list(copies.values())), daily.delays.index, names)
    note = f"the {len(names):,} scenarios come from the last {len(days)} past days by the recipe {name}{how}"
    return replace(daily, delays=delays, notes=(*daily.notes, note))


def first_day(schedule: Schedule) -> pd.Timestamp:
    """The earliest local day on which a leg leaves."""
    return pd.Timestamp(schedule.days.start, unit="D")


@takes()
def daily_delays(
    schedule: Schedule,
    history: History,
    aircraft_turn: float = 30,
    stand_ins: np.random.Generator | None = None,
    *,
    makes_up_time: bool = False,
) -> Scenarios:
    """Each planned leg's independent delay on every day of `history`, past or future: for judging a plan."""
    flown = split_delays(history, aircraft_turn)
    if flown.empty:
        raise InputError("the history has no flown flight with a known arrival time")
    if makes_up_time:
        flown = with_time_made_up(flown)
    schedule = _without_unseen_rides(schedule.at_planned_times, history)
    flight_of_row, flight_of_leg, borrowed = match_flights(schedule, flown)
    days = pd.DatetimeIndex(history.flights["date"].unique()).sort_values()

    independent = flown["independent"]
    wanted = np.isin(flight_of_row, flight_of_leg)
    by_day = independent[wanted].groupby([flight_of_row[wanted], flown["date"][wanted]]).mean().unstack()
    values = by_day.reindex(index=flight_of_leg, columns=days).to_numpy()
    means = independent.groupby(flight_of_row).mean().reindex(flight_of_leg).to_numpy()
    airline = independent.groupby(flown["date"]).mean().reindex(days).fillna(independent.mean()).to_numpy()
    unknown = flight_of_leg < 0
    values = np.where(np.isnan(values), np.where(unknown[:, None], airline, means[:, None]), values)

    if stand_ins is not None:
        values = DelayRecord(schedule, flown, days).stand_ins(stand_ins)
    ids = pd.Index(schedule.ids, name="leg")
    notes = ["the scenarios come from synthetic history"] if history.synthetic else []
    never_arrived = borrowed & ~match_flights(schedule, history.flights)[2] if borrowed.any() else borrowed
    lacking = borrowed & ~never_arrived
    route = ["origin", "destination"]
    known_route = pd.MultiIndex.from_frame(schedule.legs[route]).isin(
        pd.MultiIndex.from_frame(history.flights[route])
    )
    from_all = "borrow from all flights of each day"
    for legs, what in (
        (ids[lacking & ~unknown], "a flight that the history lacks, and borrow from their route"),
        (
            ids[never_arrived & ~unknown],
            "a flight that was always cancelled or diverted, and borrow from their route",
        ),
        (ids[unknown & known_route], f"a route whose flights were all cancelled or diverted, and {from_all}"),
        (ids[unknown & ~known_route], f"a route that the history lacks, and {from_all}"),
    ):
        if len(legs):
            notes.append(f"{len(legs):,} of {len(ids):,} planned legs (first {legs[0]}) have {what}")
    return Scenarios(
        pd.DataFrame(values, index=ids, columns=days.strftime("%Y-%m-%d")),
        borrowed=tuple(ids[borrowed]),
        notes=(*notes, *rotation_notes(flown)),
        thin=tuple(ids[unknown | (np.bincount(flight_of_row)[flight_of_leg] < ENOUGH_FLIGHTS)]),
    )
