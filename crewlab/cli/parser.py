"""The commands and their flags. A flag that is not given leaves a study's value in force."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn, get_origin

from crewlab import __version__
from crewlab.core.errors import InputError, hint
from crewlab.core.flight_settings import FlightOptions
from crewlab.core.options import choices_of, options_of, parts_of
from crewlab.core.settings import FrontierOptions, SearchOptions, SolveOptions
from crewlab.core.trial_settings import (
    BacktestOptions,
    CalibrationOptions,
    RecommendOptions,
    SimulationOptions,
)
from crewlab.io.options import ReadOptions

_PLAN = "a saved result's folder, a table of pairings, or a GERAD solution"
_SCHEDULE = "a table, an SSIM file or a GERAD instance's folder"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, unknown = super().parse_known_args(args, namespace)
        for flag in (word.partition("=")[0] for word in unknown if word.startswith("--")):
            raise InputError(f"unknown flag {flag}; {hint(flag, self._option_string_actions)}")
        return options, unknown


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="crewlab",
        description="Robust airline crew pairing, from flight history to a plan with a proven bound.",
        epilog="Exit status: 0 when done, 1 with no plan (check: with faults), 2 for bad input.",
    )
    top.add_argument("--version", action="version", version=f"crewlab {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")

    solve = command("solve", "find the cheapest plan, or the plan of least delay within a budget")
    _problem(solve)
    search = _search(solve, SolveOptions)
    search.add_argument("--start", metavar="PLAN", help=f"resume from {_PLAN}")
    search.add_argument(
        "--near", metavar="PLAN", help="stay near this plan, at --change-price for each pairing given up"
    )

    frontier = command("frontier", "trade cost against delay over several epsilons")
    _problem(frontier)
    _search(frontier, FrontierOptions)

    recommend = command("recommend", "choose the epsilon of least expected total cost")
    _problem(recommend, scenarios=False)
    _search(recommend, RecommendOptions)

    check = command("check", "list the rules that a plan breaks")
    check.add_argument("plan", metavar="PLAN", help=_PLAN)
    _problem(check, of_plan=True, scenarios=False)

    evaluate = command("evaluate", "give a plan's faults, cost, expected delay and riskiest connections")
    evaluate.add_argument("plan", metavar="PLAN", help=_PLAN)
    _flags(evaluate, SearchOptions, "delay_model", default="as solved, or crew")
    evaluate.add_argument("--out", metavar="DIR", help="write its tables as CSV files")
    _problem(evaluate, of_plan=True)

    simulate = command("simulate", "fly plans against the delays of their future")
    simulate.add_argument("plans", metavar="PLAN", nargs="+", help=_PLAN)
    _flags(simulate, SimulationOptions)
    simulate.add_argument("--out", metavar="DIR", help="write its tables as CSV files")
    simulate.add_argument(
        "--replay", metavar="FILE", help="draw the first plan's worst day as a Gantt chart, in this html file"
    )
    _problem(simulate, of_plan=True, scenarios=False)

    calibrate = command("calibrate", "fit the realistic operation to the airline's records of the past")
    _flags(calibrate, CalibrationOptions)
    calibrate.add_argument("--quiet", action="store_true", help="print no progress")
    _history(calibrate)
    _reading(calibrate, window=False)

    compare = command("compare", "set plans side by side: cost, crews, delay and the pairings that differ")
    compare.add_argument("plans", metavar="PLAN", nargs="+", help=_PLAN)
    _flags(compare, SearchOptions, "delay_model", default="as solved, or crew")
    _flags(compare, SimulationOptions)
    compare.add_argument("--out", metavar="DIR", help="write its tables as CSV files")
    _problem(compare, of_plan=True)

    sheet = command("sheet", "print pairings as trip sheets")
    sheet.add_argument("plan", metavar="PLAN", help=_PLAN)
    sheet.add_argument("pairings", metavar="PAIRING", nargs="*", help="their names; by default, all")
    _problem(sheet, of_plan=True, scenarios=False)

    what_if = command("what-if", "say what flying a leg or a pairing another way would cost")
    what_if.add_argument("plan", metavar="PLAN", help=_PLAN)
    subject = what_if.add_mutually_exclusive_group(required=True)
    subject.add_argument("--leg", metavar="ID", help="give it another leg or rest before or after it")
    subject.add_argument("--pairing", metavar="NAME", help="do without it")
    what_if.add_argument(
        "--change-price", type=_number(float), metavar="MINUTES", help="for each changed pairing"
    )
    what_if.add_argument("--free-legs", type=_number(int), metavar="N", help="that may change; default: 250")
    what_if.add_argument("--time-limit", type=_number(float), metavar="SECONDS", help="default: 60")
    _flags(what_if, SearchOptions, "delay_model", default="as solved, or crew")
    what_if.add_argument("--out", metavar="DIR", help="write the other way as pairings.csv")
    _problem(what_if, of_plan=True)

    export = command("export", "write a plan as one workbook")
    export.add_argument("plan", metavar="PLAN", help=_PLAN)
    export.add_argument(
        "--out", metavar="FILE", help="an xlsx file; for a saved result, plan.xlsx in its folder"
    )
    _flags(export, SearchOptions, "delay_model", default="as solved, or crew")
    _problem(export, of_plan=True)

    gantt = command("gantt", "draw a plan, or what differs between two, as one interactive web page")
    gantt.add_argument("plan", metavar="PLAN", help=_PLAN)
    gantt.add_argument("other", metavar="OTHER", nargs="?", help="a second plan, to mark what differs")
    gantt.add_argument(
        "--out", metavar="FILE", help="an html file; for a saved result, gantt.html in its folder"
    )
    gantt.add_argument(
        "--colour-limit",
        type=_number(float),
        metavar="MINUTES",
        help="the expected delay that gets the darkest colour; default: 60",
    )
    _flags(gantt, SearchOptions, "delay_model", default="as solved, or crew")
    _problem(gantt, of_plan=True)

    backtest = command("backtest", "plan many windows on their past, and fly each plan through what followed")
    _history(backtest)
    _search(backtest, BacktestOptions)
    _reading(backtest, window=False)

    inspect = command("inspect", "show how a file was understood, and what was set aside")
    inspect.add_argument("files", metavar="FILE", nargs="+")
    _flags(inspect, FlightOptions, "repeat")
    _reading(inspect)

    init = command("init", "lay out the notebooks and studies in a folder")
    init.add_argument("folder", metavar="DIR")

    figures = command(
        "figures", "run a study through the notebooks, and write its tables, figures and report"
    )
    figures.add_argument("study", metavar="STUDY", nargs="?", default="data/demo.toml")
    figures.add_argument("--out", metavar="DIR", help="default: results/<study>")
    figures.add_argument("--workers", type=int, metavar="N", help="notebooks run at once")

    sweep = command("sweep", "run a notebook over a grid of parameters")
    sweep.add_argument("notebook", metavar="NOTEBOOK")
    sweep.add_argument(
        "-p",
        "--parameter",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="repeatable",
    )
    sweep.add_argument("--out", metavar="DIR", default="results/sweep", help="default: %(default)s")
    sweep.add_argument("--workers", type=int, metavar="N", help="notebooks run at once")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    for runner in (figures, sweep):
        runner.add_argument(
            "--history", metavar="FILE", nargs="+", action="extend", help="in place of the study's history"
        )
    return top


def _history(command: argparse.ArgumentParser) -> None:
    command.add_argument("--study", metavar="FILE", help="a study: its history, rules, split and options")
    command.add_argument("--rules", metavar="FILE", help="a rules.toml")
    command.add_argument("--history", metavar="FILE", nargs="+", action="extend", help="flown flights")
    _flags(command, FlightOptions, "fleet")


def _problem(command: argparse.ArgumentParser, *, of_plan: bool = False, scenarios: bool = True) -> None:
    group = command.add_argument_group(
        "the problem (a saved result brings its own)" if of_plan else "the problem"
    )
    if of_plan:
        group.add_argument("--schedule", metavar="FILE", help=_SCHEDULE)
    else:
        group.add_argument("schedule", metavar="SCHEDULE", nargs="?", help=_SCHEDULE)
    group.add_argument("--study", metavar="FILE", help="a study, which the other flags override")
    group.add_argument("--rules", metavar="FILE", help="a rules.toml")
    group.add_argument(
        "--rides", metavar="FILE", help="a schedule of legs that need no crew, and may be ridden"
    )
    delays = group.add_mutually_exclusive_group()
    if scenarios:
        delays.add_argument("--scenarios", metavar="FILE", help="independent delay by leg and scenario")
    delays.add_argument(
        "--history",
        metavar="FILE",
        nargs="+",
        action="extend",
        help="flown flights; the past ends at the study's split, or before the schedule's first day",
    )
    _flags(group, FlightOptions, "fleet", "ride_other_fleets", "repeat", *(["recipe"] if scenarios else []))
    _reading(command)


def _reading(command: argparse.ArgumentParser, window: bool = True) -> None:
    group = command.add_argument_group("reading files")
    if window:
        group.add_argument(
            "--window", nargs=2, metavar=("FIRST", "LAST"), help="the days to plan, as YYYY-MM-DD"
        )
    _flags(group, FlightOptions, "carrier", "airports")
    _flags(group, ReadOptions)


def _search(command: argparse.ArgumentParser, options: type) -> argparse._ArgumentGroup:
    command.add_argument(
        "--out", metavar="DIR", help="where to save; with a study, under results/ by default"
    )
    command.add_argument("--quiet", action="store_true", help="print only errors")
    group = command.add_argument_group("the search")
    _flags(group, options)
    if "lock" in options_of(options):
        group.add_argument("--lock", metavar="PLAN", help=f"keep these pairings exactly: {_PLAN}")
    return group


def _flags(group: argparse._ActionsContainer, cls: type, *names: str, default: str | None = None) -> None:
    """A flag for each of these options, or for all that are declared with one. It is absent unless it is given."""
    for one in options_of(cls).values():
        if one.flag is None or (names and one.name not in names):
            continue
        parts, how = parts_of(one.kind), dict[str, Any](choices=choices_of(one.kind) or None)
        shapes = {get_origin(part) for part in parts}
        if dict in shapes:
            how = {"nargs": "+", "action": "extend", "type": _pair}
        elif bool in parts:
            how = {"action": argparse.BooleanOptionalAction}
        elif number := next((part for part in parts if part in (int, float)), None):
            how = {"type": _number(number, may_be_none=type(None) in parts)}
        how |= {"nargs": "+"} if list in shapes else {}
        usual = default or (f"{one.default:g}" if isinstance(one.default, float) else one.default)
        usual = " ".join(usual) if isinstance(usual, tuple) else usual
        text = one.help if usual in (None, {}) or usual is False else f"{one.help} Default: {usual}."
        flag = f"--{one.name.replace('_', '-')}"
        how |= {"metavar": one.flag} if one.flag else {}
        group.add_argument(flag, default=argparse.SUPPRESS, help=text.replace("%", "%%"), **how)


def _number(kind: type, may_be_none: bool = False) -> Callable[[str], float | None]:
    def number(text: str) -> float | None:
        try:
            return None if may_be_none and text.lower() == "none" else kind(text)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a number such as {1 if kind is int else 0.01}"
            ) from None

    return number


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
