"""How the simulated airline is run, and what its troubles cost. Like `settings`, it imports no heavy library."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator

from crewlab.core.options import About, Expect, Flag, Text, between, checked, declared, option

# The paper's Table 1: US dollars for each block minute in 2012, from Airlines for America.
DELAY_COSTS = {"fuel": 39.26, "crew": 16.26, "maintenance": 12.02, "aircraft ownership": 7.92, "other": 2.71}
DELAY_PRICE = round(sum(DELAY_COSTS.values()), 2)
CANCELLATION_PRICE = 5770  # US dollars: the mean for US airlines in 2014, from masFlight

# Ways to run an airline, as options of `simulate`.
Operation = Literal["waiting", "recovery", "realistic"]
OPERATIONS: dict[str, dict[str, Any]] = {
    "waiting": {"cancel_after": None},
    "recovery": {"recovery": "reserves"},
    "realistic": {
        "draws": "stand-ins",
        "recovery": "reserves",
        "timeouts": "stop",
        "flights_per_reserve": 20,
        "call_out": 120,
        "swap_saving": 30,
        "stranded_for": 120,
        "cancel_after": 360,
        "makes_up_time": True,
    },
}
FITTED = ("quickest_turn", "swap_saving", "cancel_after", "kept_cancellations")  # by `calibrate`
OPERATION_HELP = (
    "With waiting, flights wait however long. With recovery, free reserves replace late crews and very late flights "
    "are cancelled. With realistic, crews time out, reserves are few and slow, a cancellation strands its crew and "
    "aircraft, and both are swapped."
)

_MINUTES = between(float)
_COUNT = between(int)
_BY_BASE = dict[Text, _COUNT]  # type: ignore[valid-type]


def _reserves(given: Any) -> Any:
    if given is None:
        return None
    return checked("reserves", _BY_BASE if isinstance(given, Mapping) else _COUNT, given)


def _from_flags(given: Any) -> Any:
    """The command gives a list of names and numbers, both as text."""
    if isinstance(given, list) and all(isinstance(pair, tuple) for pair in given):
        return {base: int(count) if str(count).isdecimal() else count for base, count in given}
    return given


_RESERVES = Annotated[
    dict[str, int] | int | None,
    PlainValidator(_reserves),
    BeforeValidator(_from_flags),
    About('a whole number, or a table such as {"HNL": 4}'),
]


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class OperatingOptions:
    """How the airline is run. A named operation changes some of these defaults."""

    recovery: str = option(
        "push-back",
        "push-back waits for a late crew. reserves replaces it.",
        Literal["push-back", "reserves"],
        "",
    )
    holds: str = option("crews+aircraft", "What a flight waits for.", Literal["crews+aircraft", "crews"], "")
    reserve_after: float = option(
        60, "A reserve replaces a crew that would add more delay than this.", _MINUTES, "MINUTES"
    )
    cancel_after: float | None = option(
        180, "A flight that would wait longer is cancelled; with None, none is.", _MINUTES | None, "MINUTES"
    )
    timeouts: str = option(
        "count",
        "With stop, a crew does not leave if it would pass its flight duty limit and the extension.",
        Literal["count", "stop"],
        "",
    )
    reserves: int | Mapping[str, int] | None = option(
        None,
        "The reserve crews of each family on call each day, at every base or by base, where one not named has none.",
        _RESERVES,
        "BASE=N",
    )
    flights_per_reserve: float | None = option(
        None,
        "Without reserves, a base has one for so many daily departures that are nearest to it. With None, they are "
        "unlimited.",
        between(float, 0.01) | None,
        "N",
    )
    call_out: float | None = option(
        None,
        "The time from calling a reserve until it can leave its base. With None, it is at every airport at once.",
        _MINUTES | None,
        "MINUTES",
    )
    swap_saving: float | None = option(
        None,
        "Aircraft and crews are swapped where that saves more delay than this; with None, never.",
        _MINUTES | None,
        "MINUTES",
    )
    stranded_for: float | None = option(
        None,
        "A cancelled flight's crews and aircraft stay where they are, and can be moved after so long. With None, they "
        "arrive anyway.",
        _MINUTES | None,
        "MINUTES",
    )
    makes_up_time: bool = option(
        False, "Whether a flight that arrived early in the record can make up that much of a wait.", Flag, ""
    )
    quickest_turn: float | None = option(
        None,
        "The turn that a late aircraft achieves. With None, it is the rules' aircraft_turn.",
        _MINUTES | None,
        "MINUTES",
    )
    kept_cancellations: float = option(
        1.0,
        "The share of recorded cancellations that are drawn. The simulation is taken to explain the others.",
        between(float, 0, 1),
        "SHARE",
    )
    dispatcher: Callable[[Any], Any] | None = option(
        None,
        "Your own choice among waiting, swapping, a reserve and cancelling: a function of a table of late flights.",
        Annotated[Callable[..., Any] | None, Expect("a function that takes a table")],
    )

    @property
    def strands(self) -> bool:
        return self.stranded_for is not None

    @property
    def patience(self) -> float:
        """The longest that a flight waits before it is cancelled."""
        return math.inf if self.cancel_after is None else self.cancel_after

    def turn_under(self, aircraft_turn: float) -> float:
        return aircraft_turn if self.quickest_turn is None else self.quickest_turn


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class PriceOptions:
    """The prices of the total cost."""

    crew_price: float = option(
        DELAY_COSTS["crew"],
        "The price of a minute of crew pay, unless the rules have a pay_rate.",
        between(float),
        "P",
    )
    delay_price: float = option(
        DELAY_PRICE, "The price of a minute of delay; the default is in USD.", between(float), "P"
    )
    overrun_price: float | None = option(
        None,
        "The price of a minute of pay that late duties add. By default it is that of any pay.",
        between(float) | None,
        "P",
    )
    reserve_price: float | None = option(
        None,
        "The price of calling a reserve. By default it is 315 minutes of pay.",
        between(float) | None,
        "P",
    )
    cancellation_price: float = option(
        CANCELLATION_PRICE, "The price of a cancelled flight; the default is in USD.", between(float), "P"
    )
