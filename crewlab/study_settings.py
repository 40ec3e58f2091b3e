"""The keys of a study: what each may hold, and how overrides combine with a file's."""

from __future__ import annotations

import datetime
import glob
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from crewlab.errors import InputError
from crewlab.hints import hint
from crewlab.history import to_day
from crewlab.io.options import ReadOptions
from crewlab.io.rules import read_toml
from crewlab.rules import Rules
from crewlab.scenarios import DELAY_MODELS
from crewlab.schedule import PERIODS

Reader = Callable[[str, Any], Any]

# Giving one of these as an override takes the file's other ways to say the same thing out of force.
_DISPLACES = {"history": ("demo", "scenarios"), "demo": ("history", "scenarios"), "schedule": ("window",)}


def _expect(what: str, holds: Callable[[Any], bool]) -> Reader:
    def read(key: str, value: Any) -> Any:
        if not holds(value):
            raise InputError(f"{key} must be {what}, not {value!r}")
        return value

    return read


def _number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _one_of(*choices: str) -> Reader:
    return _expect(" or ".join(map(repr, choices)), lambda value: isinstance(value, str) and value in choices)


def _list_of(read: Reader) -> Reader:
    def read_list(key: str, value: Any) -> list[Any]:
        values = value if isinstance(value, list | tuple) else [value]
        if not values:
            raise InputError(f"{key} is an empty list")
        return [read(key, item) for item in values]

    return read_list


def _table(**readers: Reader) -> Reader:
    def read_table(key: str, table: Any) -> dict[str, Any]:
        prefix = f"{key}." if key else ""
        for name in _MAPPING(key, table):
            if name not in readers:
                raise InputError(f"unknown key {prefix + str(name)!r}; {_place(name) or hint(name, readers)}")
        return {k: None if value is None else readers[k](prefix + k, value) for k, value in table.items()}

    return read_table


def _place(name: str) -> str | None:
    """Where a key belongs that is spelt right but stands in the wrong table."""
    if name in _KEYS:
        return "it belongs at the top of the file, above the first [table]"
    tables = {"solve": _SOLVE, "window": _WINDOW, "rules": ["preset", *Rules.__dataclass_fields__]}
    return next((f"it belongs under [{table}]" for table, keys in tables.items() if name in keys), None)


def _day(key: str, value: Any) -> datetime.date:
    try:
        return to_day(value).date()
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _reading(key: str, value: Any) -> dict[str, Any]:
    ReadOptions.of(_MAPPING(key, value))
    return dict(value)


def _rules(key: str, value: Any) -> Any:
    return value if isinstance(value, Rules | Mapping) else _path(key, value)


def _path(key: str, value: Any) -> Path:
    return Path(_expect("a path", lambda v: isinstance(v, str | Path) and v != "")(key, value)).expanduser()


_MAPPING = _expect("a table", lambda value: isinstance(value, Mapping))
_TEXT = _expect("text in quotes", lambda value: isinstance(value, str) and value != "")
_WHOLE = _expect(
    "a whole number from 0", lambda value: _number(value) and isinstance(value, int) and value >= 0
)
_SHARE = _expect("a number from 0, such as 0.01 for 1%", lambda value: _number(value) and value >= 0)

_WINDOW: dict[str, Reader] = {"start": _day, "end": _day, "legs": _WHOLE}
_SOLVE: dict[str, Reader] = {
    "epsilon": _SHARE,
    "method": _one_of("bp", "cg-bc"),
    "delay_model": _one_of(*DELAY_MODELS),
    "solver": _one_of("highs", "gurobi"),
    "pricing": _one_of("network", "greedy", "knapsack"),
    "gap": _SHARE,
    "time_limit": _expect("a number of seconds above 0", lambda value: _number(value) and value > 0),
    "seed": _WHOLE,
}
_KEYS: dict[str, Reader] = {
    "name": _TEXT,
    "history": _list_of(_path),
    "demo": _table(seed=_WHOLE, daily_flights=_WHOLE, airports=_WHOLE, days=_WHOLE),
    "carrier": _TEXT,
    "airports": _list_of(_TEXT),
    "split": _day,
    "window": _table(**_WINDOW),
    "schedule": _path,
    "repeat": _one_of(*PERIODS),
    "scenarios": _path,
    "rules": _rules,
    "epsilons": _list_of(_SHARE),
    "read": _reading,
    "solve": _table(**_SOLVE),
}
read_settings = _table(**_KEYS)


def file_settings(path: Path) -> dict[str, Any]:
    """A study file's settings. Its paths count from its own folder."""
    values = read_toml(path)
    try:
        settings = {"name": path.stem} | read_settings("", values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for key in ("schedule", "scenarios", "rules"):
        if isinstance(settings.get(key), Path):
            settings[key] = path.parent / settings[key]
    if "history" in settings:
        settings["history"] = [path.parent / entry for entry in settings["history"]]
    return settings


def combine(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with `overrides` in force. Tables merge key by key, and None removes a key."""
    overrides = read_settings("", overrides)
    displaced = {other for key, value in overrides.items() if value for other in _DISPLACES.get(key, ())}
    combined = {key: value for key, value in settings.items() if key not in displaced}
    if "end" in (overrides.get("window") or {}):  # the old count of legs would cut the new window short
        overrides["window"] = {"legs": None} | overrides["window"]
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            old = combined.get(key, {})
            old = read_toml(old) if isinstance(old, Path) else vars(old) if isinstance(old, Rules) else old
            value = {
                name: entry for name, entry in {**old, **value}.items() if entry is not None or key == "rules"
            }
        combined[key] = value
    return {key: value for key, value in combined.items() if value is not None}


def files_of(path: Path) -> list[Path]:
    """The files that a path names: itself, those in a folder, or those that match a pattern."""
    if os.path.isfile(path):
        return [path]
    # The brackets of a folder that exists are part of its name.
    root = next(folder for folder in (path, *path.parents) if os.path.isdir(folder))
    pattern = os.path.relpath(path, root) if root != path else "*"
    return sorted(found for name in glob.glob(pattern, root_dir=root) if (found := root / name).is_file())
