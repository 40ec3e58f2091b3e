"""The options of trying plans on unseen days. Like `settings`, it imports no heavy library."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from crewlab.core.errors import InputError
from crewlab.core.flight_settings import RECIPE, RECIPE_HELP
from crewlab.core.operating import OPERATION_HELP, OPERATIONS, OperatingOptions, Operation, PriceOptions
from crewlab.core.options import Flag, Text, between, declared, list_of, option, options_of
from crewlab.core.settings import (
    AMOUNT,
    DATE,
    DelayModel,
    FrontierOptions,
    SearchOptions,
    SolveOptions,
    as_in,
    check_shift,
)

if TYPE_CHECKING:
    from crewlab.core.rules import Rules


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class RecommendOptions(PriceOptions, OperatingOptions, FrontierOptions):
    """The options of `recommend`."""

    delay_model: str = as_in(FrontierOptions, "delay_model", "aircraft")
    recipe: str | Callable[..., Any] | None = option(None, RECIPE_HELP, RECIPE | None, "")
    held_out: float = option(
        1 / 3, "The last share of the past, on which to choose.", between(float, 0, 1), "SHARE"
    )
    operation: str = option("waiting", OPERATION_HELP, Operation, "")
    total_cost: bool | None = option(
        None,
        "Choose by the simulated total cost, and not by pay and delay alone. By default, only realistic does.",
        Flag | None,
        "",
    )


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class SimulationOptions(PriceOptions, OperatingOptions):
    """The options of `simulate`."""

    draws: str = option(
        "days",
        "days gives each planned day the delays of one whole future day, and a flight that was not flown on it "
        "its mean. stand-ins gives that flight a like flight's delay, which keeps the long delays. flights draws "
        "for each leg.",
        Literal["days", "stand-ins", "flights"],
        "",
    )
    operation: str | None = option(
        None, f"A named set of the other options, which they override. {OPERATION_HELP}", Operation | None, ""
    )
    runs: int = option(1000, "How often each plan is flown.", between(int, 1, 100_000), "N")
    seed: int = option(0, "The same seed gives the same draws.", between(int), "N")


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class CalibrationOptions(OperatingOptions):
    """The options of `calibrate`. Those that are not given are as in the operation `realistic`."""

    windows: int = option(3, "Without plans, how many windows of the past get a plan.", between(int, 1), "N")
    days: int = option(3, "The days in such a window.", between(int, 1), "N")
    time_limit: float | None = as_in(SearchOptions, "time_limit", 120, "Seconds for each such plan.")
    progress: bool = as_in(SearchOptions, "progress", True)


def simulation_options(given: Mapping[str, Any], rules: "Rules | None" = None) -> SimulationOptions:
    """Those that are given, over those of their `operation`."""
    asked = SimulationOptions(**given)
    if asked.operation is not None:
        asked = SimulationOptions(**OPERATIONS[asked.operation] | dict(given))
    for name in ("reserves", "flights_per_reserve", "call_out"):
        if given.get(name) is not None and asked.recovery != "reserves":
            raise InputError(
                f'{name} needs reserves to be called: give recovery="reserves" or operation="realistic"'
            )
    if rules is not None and isinstance(asked.reserves, Mapping):
        for base in asked.reserves:
            rules.check_base("reserves", base)
    return asked


def among(options: Mapping[str, Any], *classes: type) -> dict[str, Any]:
    """The options that these classes declare."""
    return {name: value for name, value in options.items() if any(name in options_of(cls) for cls in classes)}


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class BacktestOptions(PriceOptions, OperatingOptions):
    """The options of `backtest`. Those on how the airline is run change the operation `realistic` alone."""

    windows: int = option(10, "How many planning windows are spread over the history.", between(int, 1), "N")
    days: int = option(3, "The days in a window.", between(int, 1), "N")
    first: Any = option(
        None,
        "The first window's first day. By default it is the study's split, or else past_days into the history.",
        DATE,
        "DATE",
    )
    past_days: int = option(
        90, "The most days before a window that its plans learn from.", between(int, 1), "N"
    )
    future_days: int = option(
        28, "The days, from a window's first, through which its plans are flown.", between(int, 1), "N"
    )
    epsilon: float = option(0.01, options_of(SolveOptions)["epsilon"].help, AMOUNT, "E")
    delay_models: Sequence[str] = option(
        ("network",),
        "A robust plan is made under each.",
        list_of(DelayModel, '["crew", "network"]', single=True),
        "",
    )
    reroute: bool = option(False, "Also make a network plan with the aircraft re-routed.", Flag, "")
    retime: int | None = as_in(
        SolveOptions,
        "retime",
        None,
        "Also re-time the network plans by up to these minutes, and even out the rule of thumb's slack likewise.",
    )
    rounds: int | None = as_in(SolveOptions, "rounds", None)
    operations: Sequence[str] = option(
        ("waiting", "recovery"),
        f"The plans are flown under each. {OPERATION_HELP}",
        list_of(Operation, '["waiting", "realistic"]', single=True),
        "",
    )
    calibrate: bool = option(
        False, "Fit the operation realistic to the days before the first window.", Flag, ""
    )
    hold_crews: bool = as_in(SearchOptions, "hold_crews", False)
    recipe: str | Callable[..., Any] | None = as_in(RecommendOptions, "recipe", None)
    objective: Any = as_in(SearchOptions, "objective", None)
    extend: Callable[[Any], Any] | None = as_in(SearchOptions, "extend", None)
    method: str = as_in(SearchOptions, "method", "bp")
    solver: str = as_in(SearchOptions, "solver", "highs")
    gap: float = as_in(SearchOptions, "gap", 0.01)
    time_limit: float | None = as_in(
        SearchOptions, "time_limit", None, "Seconds for each plan of each window."
    )
    seed: int = as_in(SearchOptions, "seed", 0)
    runs: int = as_in(SimulationOptions, "runs", 1000)
    workers: int | None = option(
        None, "How many plans are made at once. Default: one for each core.", between(int, 1) | None, "N"
    )
    scheduler: str | None = option(
        None, "Make the plans on the Dask cluster at this address.", Text | None, "ADDRESS"
    )
    progress: bool = as_in(SearchOptions, "progress", True)

    def __post_init__(self) -> None:
        check_shift("retime", self.retime)
        for name in ("reroute", "retime"):
            if getattr(self, name) and self.own_model:
                raise InputError(
                    f"{name} minimises delay, so it does not go with {' or '.join(self.own_model)}"
                )

    @property
    def own_model(self) -> dict[str, Any]:
        """The options that change what the robust plans solve. The plans that they are compared with get none."""
        given = {"objective": self.objective, "extend": self.extend}
        return {name: value for name, value in given.items() if value is not None}
