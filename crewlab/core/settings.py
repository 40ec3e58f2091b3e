"""The options of solving. It imports no heavy library, as the command's --help is made from it."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, InstanceOf

from crewlab.core.errors import InputError
from crewlab.core.options import (
    About,
    Expect,
    Flag,
    Text,
    between,
    declared,
    instance_of,
    list_of,
    option,
    options_of,
)
from crewlab.summaries import RULE_OF_THUMB

if TYPE_CHECKING:
    from crewlab.core.constraints import Objective
    from crewlab.core.plan import Plan
    from crewlab.core.result import Result

DelayModel = Literal["crew", "aircraft", "network"]
AMOUNT = between(float, 0, math.inf)
CHANGE_PRICE = 60
SEED = between(int, 0, 2 * 10**9)
MOST_SHIFT = between(int, 0, 120)
_COUNT = between(int, 1, math.inf)
_EARLIER = instance_of("a Result or a Plan", "Result", "Plan")
DATE = Annotated[InstanceOf[datetime.date] | Text | None, Expect("a date")]
_ABOVE_ZERO = Annotated[float, Field(gt=0), Expect("a number above 0")]


@declared("keyword")
@dataclass(frozen=True)
class PoolPricing:
    """Price as the paper does: scan a listed pool, and take a batch of improving pairings that fit the budget."""

    pool: Any = option(
        None, "The pairings to scan. Without it, all are listed.", instance_of("a Pool", "Pool")
    )
    select: str = option(
        "greedy",
        "Take them in order of reduced cost, passing over near copies of those taken; or the best batch.",
        Literal["greedy", "knapsack"],
    )
    max_columns: int = option(200, "The most pairings in a batch.", _COUNT)
    drop_every: int = option(25, "The rounds after which poor columns leave the master.", _ABOVE_ZERO)
    drop_above: float = option(60.0, "The reduced cost above which a column is poor.", _ABOVE_ZERO)


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The sizes of `bp`'s moves. They change its speed, and never what it proves."""

    interior_legs: int = option(120, "From this many legs, the root is solved by coordinate descent.", _COUNT)
    last_legs: int = option(150, "Up to this many legs, enumeration is tried before any dive.", _COUNT)
    window_legs: int = option(250, "The legs that are freed at first to improve a larger plan.", _COUNT)
    enumerated: int = option(
        12,
        "Enumeration takes up to 1, 5 and then 25 times this many pairings for each leg; 0 leaves all to branching.",
        between(int),
    )
    listed_duties: int = option(
        500_000,
        "More duties than this, for each 5,000 legs, are made on demand unless a rule needs them listed.",
        between(int),
    )

    def most_listed(self, legs: int) -> int:
        """Making duties on demand pays where each leg has many, and not where there are merely many legs."""
        return self.listed_duties * max(legs, 5000) // 5000


_PRICING = Annotated[
    Literal["network", "greedy", "knapsack"] | InstanceOf[PoolPricing] | Callable[..., Any] | None,
    Expect("one of network, greedy, knapsack, a PoolPricing or a function"),
]


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """What one solve, a frontier and a recommendation share."""

    method: str = option(
        "bp",
        "bp is exact branch-and-price with dives, enumeration and cuts. paper-bp is the paper's own, with column "
        "generation and follow-on branching alone. cg-bc solves one integer program over the root's columns.",
        Literal["bp", "paper-bp", "cg-bc"],
        "",
    )
    delay_model: str = option(
        "crew",
        "crew takes aircraft to be always ready. aircraft counts what crews add to their delay. network also counts "
        "rests, and follows each delay down the aircraft's rotation.",
        DelayModel,
        "",
    )
    objective: Objective | None = option(
        None,
        "What the robust plan minimises in place of expected delay.",
        instance_of("an Objective", "Objective"),
    )
    extend: Callable[[Any], Any] | None = option(
        None,
        "A function that edits the Pyomo model of the last problem, which is then solved over all pairings.",
        Annotated[Callable[..., Any] | None, Expect("a function that takes the Pyomo model")],
    )
    solver: str = option("highs", "The LP and integer solver.", Literal["highs", "gurobi"], "")
    pricing: str | PoolPricing | Callable[..., Any] | None = option(
        "network",
        "network labels over the duties. greedy and knapsack list every pairing first.",
        _PRICING,
        "",
    )
    gap: float = option(
        1e-4, "Stop when the plan is proven to be within this share of the best.", AMOUNT, "G"
    )
    time_limit: float | None = option(
        None,
        "Seconds for the whole run, which then gives its best plan and a true bound.",
        AMOUNT | None,
        "SECONDS",
    )
    seed: int = option(
        0, "The same input and seed give the same plan, unless a time limit cuts in.", SEED, "N"
    )
    tuning: Tuning = option(
        Tuning(), "The sizes of bp's moves.", Annotated[InstanceOf[Tuning], Expect("a Tuning")]
    )
    hold_crews: bool = option(
        False, "The robust plan may need no more crews at any base than the cheapest plan does.", Flag, ""
    )
    lock: Result | Plan | None = option(
        None, "Pairings to keep exactly. They may begin before the window, or end after it.", _EARLIER
    )
    lock_before: Any = option(
        None, "Lock only the pairings whose first leg leaves before this local day.", DATE, "DATE"
    )
    lock_legal: bool = option(
        False, "Lock only the pairings that are still legal, and report the others as broken.", Flag, ""
    )
    progress: bool = option(
        True,
        'Whether progress goes to the logger "crewlab" as INFO, which is printed, or as DEBUG.',
        Annotated[Any, AfterValidator(bool), About("true or false")],
    )

    def __post_init__(self) -> None:
        for name in ("lock_before", "lock_legal"):
            if getattr(self, name) and self.lock is None:
                raise InputError(f"{name} chooses among locked pairings: give lock as well")

    @property
    def pool_pricing(self) -> PoolPricing | None:
        named: Any = self.pricing
        pricing = PoolPricing(select=named) if named in ("greedy", "knapsack") else named
        return pricing if isinstance(pricing, PoolPricing) else None

    @property
    def sampled(self) -> bool:
        """Whether pricing sees only a part of the pairings."""
        pool = self.pool_pricing and self.pool_pricing.pool
        return not getattr(pool, "complete", True)

    def record(self) -> dict[str, Any]:
        """What a result keeps of these, besides its own fields."""
        kept = {name: getattr(self, name) for name in ("solver", "gap", "time_limit", "seed")}
        kept["pricing"] = getattr(self.pricing, "__name__", "own") if callable(self.pricing) else "network"
        if pricing := self.pool_pricing:
            kept |= {name: value for name, value in vars(pricing).items() if name != "pool"}
            kept["pricing"] = "pool"
            kept |= {"sample": len(pricing.pool)} if self.sampled else {}
        kept |= {"hold_crews": True} if self.hold_crews else {}
        kept |= {"lock_before": str(self.lock_before)} if self.lock_before else {}
        kept |= {"lock_legal": True} if self.lock_legal else {}
        return kept if self.tuning == Tuning() else kept | {"tuning": vars(self.tuning)}


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class SolveOptions(SearchOptions):
    """The options of `solve`."""

    method: str = option(
        "bp",
        f"{options_of(SearchOptions)['method'].help} rule-of-thumb is the planner's way, to compare with: a cheapest "
        "plan under the charge for a change of aircraft that flies best in the scenarios.",
        Literal["bp", "paper-bp", "cg-bc", "rule-of-thumb"],
        "",
    )
    epsilon: float | None = option(
        None,
        "The share of the cheapest plan's cost that the robust plan may add: 0.01 is 1%.",
        AMOUNT | None,
        "E",
    )
    budget: float | None = option(
        None, "The most that the robust plan may cost, in place of epsilon.", AMOUNT | None, "MINUTES"
    )
    reroute: bool = option(
        False,
        "Also give legs other tails, by a heuristic, so that aircraft and crews pass on less delay.",
        Flag,
        "",
    )
    retime: int | None = option(
        None,
        "Also move flights by multiples of 5 minutes, up to this many either way, within the limits in the rules.",
        MOST_SHIFT | None,
        "W",
    )
    rounds: int | None = option(
        None,
        "With reroute or retime, how often tails, times and crews are planned in turn. Default: 3,000 / legs, from 1 "
        "to 8, and at most 2 without reroute.",
        between(int, 1) | None,
        "N",
    )
    start: Result | Plan | None = option(
        None,
        "It lends its legal pairings and, where it is a result of the very same problem, its bounds.",
        _EARLIER,
    )
    near: Result | Plan | None = option(
        None,
        "An earlier plan to stay near: giving up one of its legal pairings costs change_price.",
        _EARLIER,
    )
    change_price: float | None = option(
        None,
        f"With near, the minutes of cost for each pairing that is given up. Default: {CHANGE_PRICE}.",
        between(float, 0, 10**6) | None,
        "MINUTES",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hold_crews and self.epsilon is None:
            raise InputError("hold_crews takes the cheapest plan's crews, so give epsilon; or set max_crews")
        if self.change_price is not None and self.near is None:
            raise InputError("change_price is for staying near an earlier plan: give near as well")
        check_shift("retime", self.retime)
        heuristics = {
            "reroute": self.reroute,
            RULE_OF_THUMB: self.method == RULE_OF_THUMB,
            "retime": self.retime,
        }
        if heuristic := next((name for name, given in heuristics.items() if given), None):
            if self.near is not None:
                raise InputError(f"near does not go with {heuristic}; use lock")
            if self.extend:
                advice = (
                    "; crewlab.retime takes one for the model of the times" if heuristic == "retime" else ""
                )
                raise InputError(f"extend does not go with {heuristic}, which chooses by delay alone{advice}")
        if self.epsilon is not None and self.budget is not None:
            raise InputError("give epsilon or budget, not both: each sets what the robust plan may cost")
        asked = [name for name, given in {"an objective": self.objective, **heuristics}.items() if given]
        if asked and not self.robust:
            raise InputError(f"{asked[0]} is for the robust plan: give epsilon or budget as well")
        if (self.reroute or self.retime) and self.pool_pricing and self.pool_pricing.pool is not None:
            planned, option = ("rotations", "reroute") if self.reroute else ("times", "retime")
            raise InputError(f"a pool is listed for the planned {planned}, so it does not go with {option}")
        if self.rounds and not (self.reroute or self.retime):
            raise InputError("rounds is for re-routing and re-timing: give reroute or retime as well")
        if self.retime and not self.objective:
            asked.remove("retime")  # which goes with either other heuristic
        if len(asked) > 1:
            raise InputError(
                f"{asked[0]} and {asked[1]} do not go together: each chooses the plan in its own way"
            )

    @property
    def robust(self) -> bool:
        return self.epsilon is not None or self.budget is not None

    @property
    def price_of_a_change(self) -> float:
        return CHANGE_PRICE if self.change_price is None else self.change_price

    def record(self) -> dict[str, Any]:
        near = {} if self.near is None else {"change_price": self.price_of_a_change}
        changes = {name: getattr(self, name) for name in ("reroute", "retime") if getattr(self, name)}
        return super().record() | near | changes | ({"rounds": self.rounds} if changes else {})


def check_shift(name: str, minutes: int | None) -> None:
    if minutes and minutes < 5:
        raise InputError(
            f"{name} must be at least 5, since flights move in steps of 5 minutes, not {minutes}"
        )


def as_in(cls: type, name: str, default: Any, help: str | None = None) -> Any:
    """The same option with another default."""
    one = options_of(cls)[name]
    return option(default, help or one.help, one.kind, one.flag)


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class FrontierOptions(SearchOptions):
    """The options of `frontier`."""

    epsilons: Sequence[float] | None = option(
        None, "The values of epsilon to solve for.", list_of(AMOUNT, "[0, 0.01]", single=True) | None, "E"
    )
    points: int = option(
        8,
        "Without epsilons, the number of points from 0 up to the least delay at any cost.",
        between(int, 2),
        "N",
    )
    rule_of_thumb: bool | None = option(
        None,
        "Whether to find the planner's rule of thumb for each budget too. By default it is found under the network "
        "model, where the schedule has tails.",
        Flag | None,
        "",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.objective or self.extend) and self.rule_of_thumb:
            other = "an objective" if self.objective else "extend"
            raise InputError(f"the rule of thumb is compared by delay, so it does not go with {other}")
