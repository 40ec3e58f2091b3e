"""What the value of each kind of rule may be, and its plain form."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, InstanceOf, WrapValidator

from crewlab.core.avoidance import Avoidance
from crewlab.core.constraints import MOST_COST, Airport, Constraint, TableFunction
from crewlab.core.options import LARGEST, About, Expect, NameOrNumber, Text, between, list_of
from crewlab.core.presets import REGULATIONS
from crewlab.core.schedule import DAY, WEEK

CREW_LIMITS = ("max_crews", "max_credit", "min_credit", "max_crew_days")


def _then(kind: Any, *steps: Callable[[Any], Any]) -> Any:
    return Annotated[kind, *map(AfterValidator, steps)]


def _liftable(kind: Any) -> Any:
    """TOML has no null, so the word "none" lifts a limit too."""
    return Annotated[
        kind | None, BeforeValidator(lambda value: None if str(value).lower() == "none" else value)
    ]


def _low_and_high(limits: list[int]) -> tuple[int, ...]:
    if len(limits) != 2 or limits[0] > limits[1]:
        raise ValueError(f"must be [low, high] with low at most high, not {limits!r}")
    return tuple(limits)


def _never_rising(limits: list[int]) -> tuple[int, ...]:
    if limits != sorted(limits, reverse=True):
        raise ValueError(f"must not rise with the number of legs, but is {limits}")
    return tuple(limits)


def _band(start: Any) -> str:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", str(start).strip())):
        raise ValueError(f'takes times from "00:00" to "23:59", not {start!r}')
    return f"{match[1]:0>2}:{match[2]}"


def _table(names: Any, entries: Any, example: str) -> Any:
    def read(table: Any, validate: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        if not isinstance(table, Mapping):
            raise ValueError(f"must be a table of names and values, not {table!r}")
        whole: dict[str, Any] = {}
        for written, entry in table.items():
            [(name, entry)] = validate({written: entry}).items()
            if name in whole:
                raise ValueError(f"has {name} twice")
            whole[name] = entry
        return dict(sorted(whole.items()))

    return Annotated[dict[names, entries], WrapValidator(read), About(f"a table such as {example}")]


def _constraints(given: Any) -> Any:
    listed = [given] if isinstance(given, Constraint | Mapping) else given or ()
    if not isinstance(listed, Iterable):
        return listed
    return [Constraint.from_dict(one) if isinstance(one, Mapping) else one for one in listed]


def _avoidances(given: Any) -> tuple[Avoidance, ...]:
    if given is None:
        return ()
    listed = given if isinstance(given, list | tuple) else [given]
    return tuple(one if isinstance(one, Avoidance) else Avoidance.from_dict(one) for one in listed)


def _or_none(names: Any) -> Any:
    def read(given: Any, validate: Callable[[Any], tuple[str, ...]]) -> tuple[str, ...]:
        return () if isinstance(given, list | tuple) and not given else validate(given)

    return Annotated[names, WrapValidator(read)]


def _first_and_last(times: list[str]) -> tuple[str, ...]:
    if len(times) != 2:
        raise ValueError(f'must be its first and last minute, such as ["02:00", "05:59"], not {times!r}')
    return tuple(times)


def _start_and_end(times: list[str]) -> tuple[str, ...]:
    if len(times) != 2 or times[0] == times[1]:
        raise ValueError(
            f'must be two different times, its start and its end, such as ["22:00", "07:00"], not {times!r}'
        )
    return tuple(times)


def _one_or_a_list(item: Any, example: str) -> Any:
    def read(given: Any, validate: Callable[[Any], list[Any]]) -> Any:
        values = validate(given)
        return tuple(values) if isinstance(given, Iterable) else values[0]

    words = About(f"a number, or a list such as {example}")
    return Annotated[list_of(item, example, single=True), WrapValidator(read), words]


def _above_zero(value: float) -> float:
    if value < 1e-3:
        raise ValueError(f"must be at least 0.001, not {value!r}")
    return value


def _names(name: Any, example: str) -> Any:
    return _then(list_of(name, example, single=True), tuple)


def _once_each(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def int_if_whole(value: float) -> float:
    return value if value % 1 else int(value)


WHOLE = between(int)
POSITIVE = between(int, 1)
_BAND: Any = _then(Any, _band)
LIMIT = _liftable(POSITIVE)
MOST = _liftable(WHOLE)
FREE_TIME = _liftable(between(int, 0, WEEK))
COST, FRACTION = (_then(between(float, 0, most), int_if_whole) for most in (MOST_COST, 1))
BASES = _then(list_of(Airport, '["HNL", "OGG"]'), _once_each)
BASE_LIMITS = _table(Airport, _then(list_of(WHOLE, "[low, high]"), _low_and_high), '{"OGG": [2, 9]}')
MINUTES_AT = _table(Airport, WHOLE, '{"HNL": 30}')
AIRPORTS = _or_none(_names(Airport, '["LIH", "ITO"]'))
_BY_LEGS = _then(list_of(WHOLE, "[780, 720]"), _never_rising)
FDP = _table(_BAND, _BY_LEGS, '{"06:00": [780, 720]}')
FDP_ROW = _or_none(_BY_LEGS)
ACCLIMATISING = _table(_BAND, WHOLE, '{"00:00": 2880, "04:00": 4320}')
REGULATION = _liftable(Literal[tuple(REGULATIONS)])
FLYING = _table(_BAND, WHOLE, '{"05:00": 540, "20:00": 480}')
TIME_DIFFERENCE = between(int, 0, DAY // 2)
NIGHT = _then(list_of(_BAND, '["02:00", "05:59"]'), _first_and_last)
NIGHTS = _liftable(between(int, 1, 40))  # labelling keeps a bit for each

GUARANTEE = _one_or_a_list(COST, "[120, 180]")
TIME_OF_DAY = Annotated[_BAND, About('a time such as "02:00"')]
DOMICILES = _table(Airport, _then(_names(Airport, '["EWR", "JFK"]'), _once_each), '{"LGA": ["EWR", "LGA"]}')
MONTHLY_HOURS = _then(between(float, 1, 744), int_if_whole)
DAYS_OFF = _then(between(float, 0, 30), int_if_whole)
AVOID = Annotated[Any, AfterValidator(_avoidances), About("a list of tables")]

COUNTS_AT = _table(Airport, WHOLE, '{"HNL": 30}')
CREW_DAYS = _table(Airport, _one_or_a_list(WHOLE, "[6, 8, 8]"), '{"HNL": 30, "OGG": [6, 8, 8]}')
EXCESS_PRICES = _table(Literal[CREW_LIMITS], _then(COST, _above_zero), '{"max_credit": 2}')

MONEY = _then(between(float, 0, LARGEST), int_if_whole)
PAY_RATE = _liftable(_then(MONEY, _above_zero))
MONEY_AT = _table(Airport, MONEY, '{"HNL": 240}')

_TAILS = _names(Text, '["N475HA", "N2*"]')
TAILS_OR_NONE = _or_none(_TAILS)
FLEETS = _table(Text, _TAILS, '{"A320": ["N2*", "N3*"]}')
FAMILIES = _table(Text, _names(NameOrNumber, '["733", "735"]'), '{"B737": ["733", "735"]}')
FLIGHTS = _or_none(_names(NameOrNumber, '["HA116", 117]'))
CURFEWS = _table(
    Airport, _then(list_of(_BAND, '["22:00", "07:00"]'), _start_and_end), '{"SNA": ["22:00", "07:00"]}'
)
FUNCTION = _liftable(Annotated[TableFunction, Expect("a Python function of a table")])
CONSTRAINTS = Annotated[
    tuple[InstanceOf[Constraint], ...], BeforeValidator(_constraints), About("a list of Constraint")
]
