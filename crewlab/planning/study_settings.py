"""The keys of a study: what each may hold, and how overrides combine with a file's."""

import datetime
import glob
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, InstanceOf, PlainValidator

from crewlab.core.errors import InputError, naming
from crewlab.core.flight_settings import FlightOptions
from crewlab.core.history import to_day
from crewlab.core.options import (
    About,
    Expect,
    Text,
    between,
    checked,
    list_of,
    option,
    options_of,
    refuse_unknown,
)
from crewlab.core.rules import Rules
from crewlab.core.settings import AMOUNT, SolveOptions
from crewlab.core.trial_settings import SimulationOptions
from crewlab.delays.demo import DemoOptions
from crewlab.io.options import ReadOptions
from crewlab.io.rules import read_toml

# Giving one of these as an override takes the file's other ways to say the same thing out of force.
_DISPLACES = {
    "history": ("demo", "scenarios"),
    "demo": ("history", "scenarios"),
    "schedule": ("window",),
    "scenarios": ("recipe",),
}


# An option that means nothing once another is turned off.
_LEADERS = {
    "hold_crews": "epsilon",
    "lock_before": "lock",
    "lock_legal": "lock",
    "change_price": "near",
}


def read_table(table: Any, cls: type, key: str = "") -> dict[str, Any]:
    """The keys that are given, checked. None stands for a key that an override removes."""
    if not isinstance(table, Mapping):
        raise ValueError(f"must be a table, not {table!r}")
    # A study holds no Python objects in place of options, as it could not be saved.
    known = {
        name: one for name, one in options_of(cls).items() if one.flag is not None or cls is not SolveOptions
    }
    prefix = f"{key}." if key else ""
    objects = set(options_of(cls)) - {"lock", "near"}
    places = PLACES | dict.fromkeys(objects, "give it to study.solve, from Python")
    refuse_unknown(table, known, "key", places, prefix)
    if cls is SimulationOptions:  # TOML has no None, and here that turns an option off
        return {
            k: checked(prefix + k, known[k].kind, None if value == "none" else value)
            for k, value in table.items()
        }
    return {
        k: None if value is None else checked(prefix + k, known[k].kind, value) for k, value in table.items()
    }


def _table(cls: type, key: str) -> Any:
    return Annotated[Any, PlainValidator(lambda table: read_table(table, cls, key)), About("a table")]


def _day(value: Any) -> datetime.date:
    try:
        return to_day(value).date()
    except InputError as error:
        raise ValueError(f": {error}") from None


_DAY = Annotated[Any, PlainValidator(_day), About("a date")]
_PATH = Annotated[
    InstanceOf[Path] | Text, AfterValidator(lambda path: Path(path).expanduser()), Expect("a path")
]
_RULES = Annotated[InstanceOf[Rules] | InstanceOf[Mapping] | _PATH, Expect("a path or a table")]


@dataclass(frozen=True)
class Window:
    start: Any = option(None, "The first local day to plan.", _DAY)
    end: Any = option(None, "The last local day to plan.", _DAY)
    legs: Any = option(None, "Keep only the first so many legs.", between(int, 1))


@dataclass(frozen=True)
class StudyKeys(FlightOptions):
    name: Any = option(None, "Shown in reports; by default, the file's name.", Text)
    history: Any = option(
        None, "The flown flights: files, folders or patterns.", list_of(_PATH, '["bts/*.zip"]', single=True)
    )
    demo: Any = option(
        None, "In place of history: the arguments of demo_airline.", _table(DemoOptions, "demo")
    )
    split: Any = option(
        None, "The first day of the future; by default, and at the latest, the schedule's first day.", _DAY
    )
    window: Any = option(None, "The days to plan: start, end and perhaps legs.", _table(Window, "window"))
    schedule: Any = option(
        None, "A schedule file, in place of the history's flights. A window cuts it.", _PATH
    )
    rides: Any = option(None, "A schedule of legs that need no crew, and may be ridden.", _PATH)
    scenarios: Any = option(None, "A scenarios file, in place of those built from the past.", _PATH)
    rules: Any = option(None, "A rules file, or a table with the same keys.", _RULES)
    lock: Any = option(None, "A plan whose pairings are kept exactly.", _PATH)
    near: Any = option(None, "An earlier plan that solve stays near.", _PATH)
    epsilons: Any = option(
        None,
        "The values of epsilon to compare. Default: 0, 0.01, 0.02 and 0.05, but a frontier chooses its own.",
        list_of(AMOUNT, "[0, 0.01]", single=True),
    )
    read: Any = option(None, "The reading options, for all of its files.", _table(ReadOptions, "read"))
    solve: Any = option(
        None,
        "The options of solve, except progress and those that take a plan or a Python object.",
        _table(SolveOptions, "solve"),
    )
    simulate: Any = option(
        None,
        "The options of simulate, for every command that flies plans.",
        _table(SimulationOptions, "simulate"),
    )


# Where a key belongs that is spelt right but stands in the wrong table.
PLACES = {
    name: f"it belongs {place}"
    for place, names in {
        "under [simulate]": options_of(SimulationOptions),
        "under [rules]": ["preset", *options_of(Rules)],
        "under [solve]": options_of(SolveOptions),
        "under [window]": options_of(Window),
        "at the top of the file, above the first [table]": options_of(StudyKeys),
    }.items()
    for name in names
}


def laid_over(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`options` with `changes` in force. Either of epsilon and budget takes the place of the other."""
    off = [name for name, value in changes.items() if value is None or value is False]
    displaced = [follower for follower, leader in _LEADERS.items() if leader in off]
    if {"reroute", "retime"} & set(off) and not any(map({**options, **changes}.get, ("reroute", "retime"))):
        displaced.append("rounds")
    if "epsilon" in changes or changes.get("budget") is not None:
        displaced += ["epsilon", "budget"]
    return {name: value for name, value in options.items() if name not in displaced} | dict(changes)


def file_settings(path: Path) -> dict[str, Any]:
    """A study file's settings. Its paths count from its own folder."""
    values = read_toml(path)
    with naming(path):
        settings = {"name": path.stem} | read_table(values, StudyKeys)
    settings |= {key: path.parent / value for key, value in settings.items() if isinstance(value, Path)}
    if "history" in settings:
        settings["history"] = [path.parent / entry for entry in settings["history"]]
    return settings


def combine(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`settings` with `overrides` in force. Tables merge key by key, and None removes a key."""
    overrides = read_table(overrides, StudyKeys)
    displaced = {other for key, value in overrides.items() if value for other in _DISPLACES.get(key, ())}
    combined = {key: value for key, value in settings.items() if key not in displaced}
    if "end" in (overrides.get("window") or {}):  # the old count of legs would cut the new window short
        overrides["window"] = {"legs": None} | overrides["window"]
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            old = combined.get(key, {})
            old = read_toml(old) if isinstance(old, Path) else vars(old) if isinstance(old, Rules) else old
            value = {
                name: entry
                for name, entry in laid_over(old, value).items()
                if entry is not None or key in ("rules", "simulate")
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
