"""Write docs/reference.md from the declarations of the rules and options. `make reference` runs it."""

import argparse
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from crewlab.cli.parser import parser
from crewlab.core.operating import OPERATION_HELP, OPERATIONS, OperatingOptions, PriceOptions
from crewlab.core.options import REQUIRED, Option, choices_of, options_of
from crewlab.core.rules import Rules
from crewlab.core.settings import FrontierOptions, SearchOptions, SolveOptions
from crewlab.core.trial_settings import (
    BacktestOptions,
    CalibrationOptions,
    RecommendOptions,
    SimulationOptions,
)
from crewlab.delays.demo import DemoOptions
from crewlab.io.options import ReadOptions
from crewlab.planning.study_settings import StudyKeys, Window
from crewlab.planning.timing.options import TimingOptions

PAGE = Path(__file__).with_name("reference.md")
OPENING = """# Reference

`make reference` writes this page from the code. `help()` also gives each option's range. Durations and costs are in
minutes. `none` turns a limit off, in the rules, under `[simulate]` and in flags."""
SHARED_PASSAGES = (options_of(SearchOptions)["method"].help, OPERATION_HELP)  # each is part of several helps


class Section(NamedTuple):
    heading: str
    options: type
    command: str | None  # whose flags are shown
    opening: str

    @property
    def title(self) -> str:
        return self.heading.lstrip("# ")

    @property
    def anchor(self) -> str:
        return f"#{self.title.lower().replace(' ', '-')}"

    @property
    def link(self) -> str:
        return f"[{self.title}]({self.anchor})"


def literal(value: Any) -> str:
    """The value as it is typed in Python."""
    if isinstance(value, str | tuple):
        return json.dumps(value)
    return f"{value:g}" if isinstance(value, float) else repr(value)


def operations() -> str:
    """A line for each named operation, with the options that it sets."""
    lines = []
    for name, options in OPERATIONS.items():
        settings = ", ".join(f"`{key}={literal(value)}`" for key, value in options.items())
        lines.append(f"- `{name}` sets {settings}.")
    return "\n".join(lines)


SECTIONS = [
    Section("## Rules", Rules, None, "The defaults are the preset `paper`. [Rules](rules.md) explains them."),
    Section("## Solving", SearchOptions, "solve", "`solve`, `frontier` and `recommend` share these."),
    Section("### One plan", SolveOptions, "solve", "`solve` has these of its own."),
    Section("### Frontiers", FrontierOptions, "frontier", "`frontier` has these of its own."),
    Section("### Re-timing", TimingOptions, None, "[`retime`](retiming.md) has these of its own."),
    Section("## Simulating", SimulationOptions, "simulate", "`simulate`, like `compare`, has these."),
    Section("### Operating options", OperatingOptions, "simulate", operations()),
    Section("### Prices", PriceOptions, "simulate", "These make up a simulation's total cost."),
    Section(
        "### Calibrating",
        CalibrationOptions,
        "calibrate",
        "`calibrate` starts from the operation `realistic`.",
    ),
    Section("## Recommending", RecommendOptions, "recommend", "`recommend` has these of its own."),
    Section(
        "## Backtests",
        BacktestOptions,
        "backtest",
        "`backtest` applies operating options to the operation `realistic` alone.",
    ),
    Section("## Studies", StudyKeys, "solve", "[A study](api.md#studies) has these keys."),
    Section("### The window", Window, None, "These go under `[window]`."),
    Section("### The demo airline", DemoOptions, None, "These go under `[demo]`, or to `demo_airline`."),
    Section("## Reading files", ReadOptions, "inspect", "[Every reader](data.md) takes these."),
]


def flags_of(command: str | None) -> set[str]:
    if command is None:
        return set()
    commands = next(one for one in parser()._actions if isinstance(one, argparse._SubParsersAction))
    return set(commands.choices[command]._option_string_actions)


def default_of(option: Option) -> str:
    if option.default is REQUIRED:
        return "required"
    if option.default in (None, {}, ()):
        return "" if re.search(r"[Dd]efault", option.help) else "none"  # its help may state the default
    if type(option.default) in (int, float):
        return literal(option.default)
    if isinstance(option.default, str | tuple | bool):
        return f"`{literal(option.default)}`"
    return f"`{type(option.default).__name__}()`"


def marked_up(text: str, choices: tuple[str, ...]) -> str:
    """Help is plain text. Set as code its names with an underscore, and a choice where the help explains it."""
    text = re.sub(r'\b[a-z]+_\w+|\bNone\b|"?\*"?', r"`\g<0>`", text)
    for choice in choices:
        text = re.sub(rf"(^|\. |With )({re.escape(choice)})(?=[ ,])", r"\1`\2`", text)
    return text


class Writer:
    """Remembers what the page has said, so that it says each thing once."""

    def __init__(self) -> None:
        self.rows: dict[tuple[str, str], tuple[Section, Option]] = {}  # by name and help
        self.passages: dict[str, str] = {}  # where each shared passage stands

    def meaning(self, section: Section, option: Option) -> str:
        text = option.help
        for passage in (passage for passage in SHARED_PASSAGES if passage in text):
            text = text.replace(passage, self.passages.get(passage, passage))
            self.passages.setdefault(passage, f"See `{option.name}` under {section.link}.")
        choices = choices_of(option.kind)
        text = marked_up(text, choices)
        if all(f"`{choice}`" in text for choice in choices):
            return text
        return f"{text} Choices: {', '.join(f'`{choice}`' for choice in choices)}."

    def table(self, section: Section, options: list[Option]) -> str:
        flags = flags_of(section.command)
        spelt = [f"--{option.name.replace('_', '-')}" for option in options]
        columns = {
            "name": [f"`{option.name}`" for option in options],
            "flag": [f"`{flag}`" if flag in flags else "" for flag in spelt],
            "default": [default_of(option) for option in options],
            "meaning": [self.meaning(section, option) for option in options],
        }
        columns = {title: cells for title, cells in columns.items() if set(cells) - {"", "none"}}
        rows = [list(columns), ["---"] * len(columns), *zip(*columns.values(), strict=True)]
        return "\n".join(f"|{'|'.join(row)}|" for row in rows)

    def paragraphs(self, section: Section) -> Iterator[str]:
        bases = [other for other in SECTIONS if other.options in section.options.__mro__[1:]]
        inherited = {name: one for base in bases for name, one in options_of(base.options).items()}
        own = []
        shared = [f"all under {base.link}" for base in bases]
        changed = []
        for option in options_of(section.options).values():
            key = (option.name, option.help)
            place, first = self.rows.get(key, (None, inherited.get(option.name)))
            if first is None or first.help != option.help:
                self.rows[key] = (section, option)
                own.append(option)
                continue
            if place is not None and option.name not in inherited:
                shared.append(f"[`{option.name}`]({place.anchor})")
            if option.default != first.default:
                changed.append(f"Here `{option.name}` defaults to {default_of(option)}.")
        also = [f"It also takes {', '.join(shared)}."] if shared else []
        yield section.heading
        yield " ".join([section.opening, *also, *changed])
        yield self.table(section, own)


def reference() -> str:
    writer = Writer()
    paragraphs = [paragraph for section in SECTIONS for paragraph in writer.paragraphs(section)]
    return "\n\n".join([OPENING, *paragraphs]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
