"""The options of re-timing one plan. Its limits are rules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from crewlab.core.options import declared, option
from crewlab.core.settings import MOST_SHIFT, SearchOptions, SolveOptions, as_in, check_shift

USUAL_SHIFT = 10


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class TimingOptions:
    """The options of `retime`."""

    within: int | None = option(
        None,
        f"The most minutes by which a flight moves. Default: as for the plan's present times, or else {USUAL_SHIFT}.",
        MOST_SHIFT | None,
    )
    budget: float | None = as_in(
        SolveOptions,
        "budget",
        None,
        "The most that the plan may cost. Default: a result's own, or else its cost now.",
    )
    extend: Callable[[Any], Any] | None = as_in(
        SearchOptions,
        "extend",
        None,
        "A function that edits the Pyomo model of the times before it is solved.",
    )
    gap: float = as_in(
        SearchOptions, "gap", 0.01, "Stop when the times are proven within this share of the best."
    )
    time_limit: float | None = as_in(SearchOptions, "time_limit", None)
    solver: str = as_in(SearchOptions, "solver", "highs")
    progress: bool = as_in(SearchOptions, "progress", True)

    def __post_init__(self) -> None:
        check_shift("within", self.within)
