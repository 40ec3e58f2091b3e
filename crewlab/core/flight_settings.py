"""Which flights to plan, and how to learn their delays. Like `settings`, it imports no heavy library."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import WrapValidator

from crewlab.core.options import Flag, NameOrNumber, Text, list_of, option

RecipeName = Literal["plain", "validated", "stand-ins", "hedged", "pooled", "pooled+hedged"]
RECIPE = Annotated[RecipeName, WrapValidator(lambda value, check: value if callable(value) else check(value))]
RECIPE_HELP = (
    "How history becomes scenarios. plain makes one of each day, with means in the gaps. The others keep the long "
    "delays, and validated chooses a hedged one on the past. Default: validated for the network model, else plain. "
    "In Python it may also be a function of (past) or (past, schedule) that returns scenarios."
)


def recipe_for(delay_model: str, recipe: str | Callable[..., Any] | None = None) -> str | Callable[..., Any]:
    return recipe or ("validated" if delay_model == "network" else "plain")


@dataclass(frozen=True)
class FlightOptions:
    """The keys of a study that are also flags."""

    carrier: Any = option(None, "Keep this carrier's flights.", Text, "CODE")
    airports: Any = option(
        None, "Keep the flights between these.", list_of(Text, '["HNL", "OGG"]', single=True), "CODE"
    )
    fleet: Any = option(
        None,
        "Plan only the legs of these aircraft types or families; * stands for any text.",
        list_of(NameOrNumber, '["AT7", "73*"]', single=True),
        "TYPE",
    )
    ride_other_fleets: Any = option(None, "With fleet, crews may ride the legs that it leaves out.", Flag, "")
    repeat: Any = option(
        None, "The schedule wraps around, and its file needs no dates.", Literal["daily", "weekly"], ""
    )
    recipe: Any = option(None, RECIPE_HELP, RECIPE, "")
