"""The clock, Ctrl-C, the log and the progress lines of one run."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import pandas as pd

from crewlab.core import clock, interrupts
from crewlab.core.progress import logger
from crewlab.core.result import LOG_COLUMNS, StopReason, relative_gap

_SECONDS_BETWEEN_LINES = 2.0
_HEADINGS = f"{'seconds':>8}  {'problem':<11}{'bound':>14}{'best plan':>14}{'gap':>9}"


class Stopped(Exception):
    """Unwinds the search when time is up or the user asks."""

    def __init__(self, reason: StopReason) -> None:
        self.reason = reason


class Monitor:
    def __init__(self, time_limit: float | None = None, progress: bool = False) -> None:
        self.started = clock.now()
        self.deadline = math.inf if time_limit is None else self.started + time_limit
        self.interrupted = False
        self.rows: list[dict[str, Any]] = []
        self._level = logging.INFO if progress else logging.DEBUG
        self._printed = -math.inf
        self._parent = self
        self._label = ""
        self._shown = ""

    def child(self, label: str, shown: str = "") -> Monitor:
        """A clock and a log of its own, within this monitor's time. With `shown`, it prints that problem alone."""
        child = Monitor(self.remaining)
        child._parent = self._parent
        child._label = label
        child._shown = shown
        return child

    @property
    def seconds(self) -> float:
        return clock.now() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self._parent.interrupted else max(self.deadline - clock.now(), 0.0)

    @property
    def stop_reason(self) -> StopReason:
        """Why work that is cut short now is cut short."""
        return StopReason.INTERRUPTED if self._parent.interrupted else StopReason.TIME_LIMIT

    def interrupt(self) -> None:
        self._parent.interrupted = True

    def check(self) -> None:
        if self.remaining <= 0:
            raise Stopped(self.stop_reason)

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Allow only this share of the remaining time."""
        whole = self.deadline
        self.deadline = min(whole, clock.now() + fraction * self.remaining)
        try:
            yield
        finally:
            self.deadline = whole

    def catching_interrupts(self) -> AbstractContextManager[None]:
        """Turn Ctrl-C into a stop at the next check."""
        return interrupts.catching(self.interrupt, lambda: self._parent.interrupted)

    def record(self, problem: str, event: str, bound: float, best: float, **more: float) -> None:
        gap = relative_gap(best, bound)
        best = best if math.isfinite(best) else math.nan
        row = {"seconds": self.seconds, "problem": problem, "event": event, "bound": bound, "best": best}
        self.rows.append({**row, "gap": gap, **more})

    def show(self, problem: str, bound: float, best: float, last: bool = False) -> None:
        screen = self._parent
        if self._shown not in ("", problem):
            return
        if screen.seconds - screen._printed < _SECONDS_BETWEEN_LINES and not last:
            return
        if screen._printed < 0:
            logger.log(screen._level, _HEADINGS)
        screen._printed = screen.seconds
        plan = f"{best:14,.2f}{relative_gap(best, bound):9.2%}" if math.isfinite(best) else f"{'none':>14}"
        logger.log(screen._level, f"{screen._printed:8.1f}  {self._label or problem:<11}{bound:14,.2f}{plan}")

    def log(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows, columns=list(LOG_COLUMNS))
        return table.astype({name: "str" if name in ("problem", "event") else float for name in LOG_COLUMNS})
