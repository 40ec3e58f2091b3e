"""The planning windows of a backtest, each with its own past and future."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.history import History, to_day
from crewlab.core.schedule import Schedule
from crewlab.core.trial_settings import BacktestOptions


class Window(NamedTuple):
    name: str  # its first day
    schedule: Schedule
    past: History
    future: History


def _days(count: int) -> pd.Timedelta:
    return pd.Timedelta(days=count)


def list_windows(history: History, asked: BacktestOptions) -> list[Window]:
    if not len(history):
        raise InputError("the history has no flights")
    dates = history.flights["date"]
    first = dates.min() + _days(asked.past_days) if asked.first is None else to_day(asked.first)
    if first <= dates.min():
        raise InputError(f"the history ({history.span}) has no day before the first window, {first:%Y-%m-%d}")
    room = (dates.max() - first).days + 1 - max(asked.future_days, asked.days)
    if room < asked.windows - 1:
        raise InputError(
            f"the history ({history.span}) has room for {max(room + 1, 0)} windows from {first:%Y-%m-%d}, not "
            f"{asked.windows}: lower windows, past_days or future_days, or give an earlier first day"
        )
    step = room // max(asked.windows - 1, 1)
    step -= step % 7 == 0  # or every window would fall on the same days of the week
    return [_window(history, first + _days(number * step), asked) for number in range(asked.windows)]


def _window(history: History, start: pd.Timestamp, asked: BacktestOptions) -> Window:
    past, future = history.split(start)
    past, future = (
        past.split(start - _days(asked.past_days))[1],
        future.split(start + _days(asked.future_days))[0],
    )
    if not len(past):
        raise InputError(f"the history has no flight in the {asked.past_days} days before {start:%Y-%m-%d}")
    return Window(f"{start:%Y-%m-%d}", history.schedule(start, start + _days(asked.days - 1)), past, future)
