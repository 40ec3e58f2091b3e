"""A researcher's own constraints and objectives: sums over the parts of a plan's pairings."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field

from crewlab.core.airports import airport_code
from crewlab.core.errors import InputError, hint
from crewlab.core.options import LARGEST, REQUIRED, Expect, Text, between, declared, option

MOST_COST = 10**6  # minutes; larger costs would swamp the real ones in floating point
PARTS = ("legs", "connections", "rests", "duties")

TableFunction = Callable[[pd.DataFrame], ArrayLike]
Airport = Annotated[
    str, Field(strict=True, pattern=r"\S"), Expect("an airport's code"), AfterValidator(airport_code)
]
_WEIGHT: Any = between(float, -MOST_COST, MOST_COST)
_LIMIT = between(float, -LARGEST, LARGEST) | None
_ADDEND = Annotated[
    _WEIGHT | TableFunction | None, Expect("a function of a table, or a number up to a million")
]


@dataclass(frozen=True)
class UnsavedRule:
    """Stands for a function of which only the name was saved, so that it is never dropped unnoticed."""

    name: str
    key: str = "duty_rule"

    @property
    def refusal(self) -> InputError:
        way = "objective=..." if self.key == "objective" else f"rules.replace({self.key}=...)"
        return InputError(
            f"only the name of the {self.key} {self.name!r} was saved; pass the function again with {way}"
        )

    def __call__(self, table: pd.DataFrame) -> ArrayLike:
        raise self.refusal


def plain(value: Any) -> Any:
    """A rule's value, fit for JSON. Of a function it keeps the name."""
    if isinstance(value, Total):
        value = {key: entry for key, entry in vars(value).items() if entry is not None}
    if hasattr(value, "conditions"):  # an Avoidance, whose module imports this one
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, UnsavedRule):
        return value.name
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def _answer(function: TableFunction, table: pd.DataFrame, who: str) -> NDArray[Any]:
    try:
        answer = np.asarray(function(table))
    except KeyError as error:
        if not (error.args and isinstance(name := error.args[0], str)):
            raise
        raise InputError(
            f"{who} asked for {name!r}, which is no column; {hint(name, table.columns)}"
        ) from error
    if answer.shape != (len(table),) or answer.dtype.kind not in "biuf":
        raise InputError(
            f"{who} must return one number or boolean for each of the {len(table)} rows it is "
            f"given, not {answer.dtype} values of shape {answer.shape}"
        )
    return answer


def extra_costs(function: TableFunction, table: pd.DataFrame, part: str) -> NDArray[np.float64]:
    """What the rule on each "duty" or each "pairing" adds to its cost; infinite where it forbids it."""
    answer = _answer(function, table, f"{part}_rule")
    costs = np.where(answer, np.inf, 0.0) if answer.dtype == bool else answer.astype(np.float64)
    for row in np.flatnonzero(~((costs >= 0) & (costs <= MOST_COST) | (costs == np.inf)))[:1]:
        first = table["first_leg"].iloc[row] if part == "duty" else table["leg_ids"].iloc[row][0]
        raise InputError(
            f"{part}_rule gave {costs[row]} for the {part} that starts with {first}; "
            f"an extra cost is from 0 to {MOST_COST:,}, or inf to forbid the {part}"
        )
    return costs


@dataclass(frozen=True)
class Total:
    """A sum over a plan. Each function is given a table, and returns a number or a boolean for each row."""

    name: str = option(REQUIRED, 'What is summed, such as "aircraft changes".', Text)
    _: KW_ONLY
    legs: TableFunction | float | None = option(None, "What each leg of a pairing adds.", _ADDEND)
    connections: TableFunction | float | None = option(None, "What each connection in a duty adds.", _ADDEND)
    rests: TableFunction | float | None = option(None, "What each rest between two duties adds.", _ADDEND)
    duties: TableFunction | float | None = option(None, "What each duty adds.", _ADDEND)
    pairings: float | None = option(None, "What each pairing adds.", _WEIGHT | None)
    base: str | None = option(
        None, "Only the pairings of this base or domicile count. Without it, all do.", Airport | None
    )

    _least = -MOST_COST

    def __post_init__(self) -> None:
        addends = [getattr(self, part) for part in (*PARTS, "pairings")]
        if all(addend is None for addend in addends):
            raise InputError(f"{self._who} sums nothing: give {', '.join(PARTS)} or pairings")
        self._check(np.array([addend for addend in addends if isinstance(addend, float)]), self._who)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        key = "objective" if issubclass(cls, Objective) else "constraints"
        unsaved = {
            part: UnsavedRule(values[part], key) for part in PARTS if isinstance(values.get(part), str)
        }
        return cls(**{**values, **unsaved})

    @property
    def label(self) -> str:
        return f"{self.name} from {self.base}" if self.base else self.name

    @property
    def _who(self) -> str:
        return f"the {type(self).__name__.lower()} {self.name!r}"

    def _check(self, weights: NDArray[np.float64], who: str) -> None:
        for weight in weights[~((weights >= self._least) & (weights <= MOST_COST))][:1]:
            raise InputError(f"{who} gave {weight}, but each addend is from {self._least:,} to {MOST_COST:,}")

    def weigh(self, part: str, table: pd.DataFrame) -> NDArray[np.float64]:
        """What each row of a table of one of the `PARTS` adds."""
        addend = getattr(self, part)
        who = f"the {part} function of {self._who}"
        if not callable(addend) or table.empty:
            return np.full(len(table), 0.0 if callable(addend) else addend or 0.0)
        weights = _answer(addend, table, who).astype(np.float64)
        self._check(weights, who)
        return weights


@declared("keyword")
@dataclass(frozen=True)
class Objective(Total):
    """What the robust plan minimises in place of expected delay: a sum over its pairings, with no addend below 0.

    Each function is given a table, and returns a number or a boolean for each row.
    """

    _least = 0


@declared("keyword")
@dataclass(frozen=True, kw_only=True)
class Constraint(Total):
    """A limit on a sum over a plan's pairings, for `Rules.constraints`. It holds in every problem and its proof.

    Each function is given a table, and returns a number or a boolean for each row, as in
    `Constraint("overnights at KOA", rests=lambda rests: rests["airport"] == "KOA", at_most=10)`.
    """

    at_least: float | None = option(None, "The least that the sum may be.", _LIMIT)
    at_most: float | None = option(None, "The most that the sum may be.", _LIMIT)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at_least is None and self.at_most is None:
            raise InputError(f"{self._who} needs at_least, at_most or both")
        low, high = self.limits
        if low > high:
            raise InputError(f"{self._who} has at_least ({low:g}) above at_most ({high:g})")

    @property
    def limits(self) -> tuple[float, float]:
        low = self.at_least
        high = self.at_most
        return -math.inf if low is None else low, math.inf if high is None else high
