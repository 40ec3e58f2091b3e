"""The main arguments of public functions, such as a schedule, are checked against their annotations."""

import inspect
import re
from os import PathLike
from typing import Any

from crewlab.core.errors import InputError

# By name, since importing the classes would slow the command's --help. Each has the way to get one from a file.
_READERS = {
    "Schedule": "read_schedule",
    "Rules": "read_rules",
    "Scenarios": "read_scenarios",
    "History": "read_history",
    "Plan": "read_plan",
    "Result": "load_result",
    **dict.fromkeys(["Frontier", "Simulation", "Backtest"], ""),
}


def main_classes(parameter: inspect.Parameter) -> list[str]:
    """The names that its annotation allows, if those are all main classes or None."""
    annotation = parameter.annotation
    text = annotation.__name__ if isinstance(annotation, type) else str(annotation)
    names = [re.sub(r"^[\w.]*\.", "", part.strip()) for part in text.split("|")]
    return names if all(name in _READERS or name == "None" for name in names) and names != ["None"] else []


def check_class(name: str, value: Any, allowed: list[str]) -> None:
    own = ["None"] if value is None else [cls.__name__ for cls in type(value).__mro__]
    if not set(own).isdisjoint(allowed):
        return
    wanted = [cls for cls in allowed if cls != "None"]
    advice = ""
    if isinstance(value, str | PathLike) or "DataFrame" in own:
        readers = [f"crewlab.{_READERS[cls]}" for cls in wanted if _READERS[cls]]
        readers = ["crewlab.read_rides"] if name == "rides" else readers
        advice = f"; read it with {' or '.join(readers)}" if readers else ""
    elif "History" in own and "Scenarios" in wanted:
        advice = "; make them with crewlab.build_scenarios"
    elif "History" in own and "Schedule" in wanted:
        advice = "; cut one with history.schedule(start, end)"
    elif "Plan" in own and "Rules" in wanted:
        advice = "; a chart takes a second plan as against"
    elif {"Result", "Study"} & set(own) and name in dir(value):
        advice = f"; give its .{name}"
    found = "None" if value is None else f"a {own[0]}"
    kinds = " or ".join(cls if cls.endswith("s") else f"a {cls}" for cls in wanted)
    raise InputError(f"{name} must be {kinds}, not {found}{advice}")


def need_table(cls: str, value: Any) -> None:
    """For the constructors of the main classes, which read no file."""
    if not hasattr(value, "columns"):
        advice = f"read a file with crewlab.{_READERS[cls]}"
        raise InputError(f"{cls}() takes a DataFrame, not a {type(value).__name__}; {advice}")
