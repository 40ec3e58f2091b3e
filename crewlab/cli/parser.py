"""The commands and their flags. A flag that is not given is None, and leaves a study's value in force."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from crewlab import __version__
from crewlab.errors import InputError
from crewlab.hints import hint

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
    search = _search(solve)
    search.add_argument(
        "--epsilon",
        type=_epsilon,
        metavar="E",
        help="extra cost allowed: 0.01 is 1%%; none: the cheapest plan",
    )
    search.add_argument("--pricing", choices=("network", "greedy", "knapsack"), help="default: network")
    search.add_argument("--seed", type=int, metavar="N", help="default: 0")
    search.add_argument("--start", metavar="PLAN", help=f"resume from {_PLAN}")

    frontier = command("frontier", "trade cost against delay over several epsilons")
    _problem(frontier)
    points = _search(frontier).add_mutually_exclusive_group()
    points.add_argument("--epsilons", type=float, nargs="+", metavar="E", help="default: the study's")
    points.add_argument("--points", type=int, metavar="N", help="spread N points up to the least delay")

    recommend = command("recommend", "choose the epsilon of least expected total cost")
    _problem(recommend, scenarios=False)
    search = _search(recommend, delay_model="aircraft")
    search.add_argument("--epsilons", type=float, nargs="+", metavar="E", help="default: the study's")
    search.add_argument("--crew-price", type=float, metavar="P", help="of a minute of crew pay")
    search.add_argument("--delay-price", type=float, metavar="P", help="of a minute of delay")

    check = command("check", "list the rules that a plan breaks")
    check.add_argument("plan", metavar="PLAN", help=_PLAN)
    _problem(check, of_plan=True, scenarios=False)

    evaluate = command("evaluate", "give a plan's faults, cost, expected delay and riskiest connections")
    evaluate.add_argument("plan", metavar="PLAN", help=_PLAN)
    evaluate.add_argument("--delay-model", choices=("crew", "aircraft"), help="default: as solved, or crew")
    evaluate.add_argument("--out", metavar="DIR", help="write faults.csv, costs.csv and connections.csv")
    _problem(evaluate, of_plan=True)

    simulate = command("simulate", "fly plans against the delays of their future")
    simulate.add_argument("plans", metavar="PLAN", nargs="+", help=_PLAN)
    simulate.add_argument("--draws", choices=("days", "flights"), help="default: days")
    simulate.add_argument("--recovery", choices=("push-back", "reserves"), help="default: push-back")
    simulate.add_argument("--holds", choices=("crews+aircraft", "crews"), help="default: crews+aircraft")
    simulate.add_argument("--reserve-after", type=float, metavar="MINUTES", help="default: 60")
    simulate.add_argument("--cancel-after", type=float, metavar="MINUTES", help="default: 180")
    simulate.add_argument("--runs", type=int, metavar="N", help="default: 1000")
    simulate.add_argument("--seed", type=int, metavar="N", help="default: 0")
    simulate.add_argument("--out", metavar="DIR", help="write runs.csv and simulation.csv")
    _problem(simulate, of_plan=True, scenarios=False)

    inspect = command("inspect", "show how a file was understood, and what was set aside")
    inspect.add_argument("files", metavar="FILE", nargs="+")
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
    return top


def _problem(command: argparse.ArgumentParser, *, of_plan: bool = False, scenarios: bool = True) -> None:
    group = command.add_argument_group("the problem" + " (a saved result brings its own)" * of_plan)
    if of_plan:
        group.add_argument("--schedule", metavar="FILE", help=_SCHEDULE)
    else:
        group.add_argument("schedule", metavar="SCHEDULE", nargs="?", help=_SCHEDULE)
    group.add_argument("--study", metavar="FILE", help="a study, which the other flags override")
    group.add_argument("--rules", metavar="FILE", help="a rules.toml")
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
    group.add_argument("--repeat", choices=("daily", "weekly"), help="the schedule wraps around")
    _reading(command)


def _reading(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("reading files")
    pairs: dict[str, Any] = {"nargs": "+", "action": "extend", "type": _pair}
    group.add_argument("--window", nargs=2, metavar=("FIRST", "LAST"), help="the days to plan, as YYYY-MM-DD")
    group.add_argument("--carrier", metavar="CODE", help="keep this carrier's flights")
    group.add_argument("--airports", nargs="+", metavar="CODE", help="keep flights between these")
    group.add_argument("--columns", metavar="OURS=THEIRS", help="such as departure=Kalkis", **pairs)
    group.add_argument("--timezone", metavar="ZONE", help="of times with no offset: local, UTC or a zone")
    group.add_argument("--zones", metavar="AIRPORT=ZONE", help="such as XYZ=Europe/Istanbul", **pairs)
    group.add_argument("--date-order", choices=("dmy", "mdy"))
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1254")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")


def _search(command: argparse.ArgumentParser, delay_model: str = "crew") -> argparse._ArgumentGroup:
    command.add_argument(
        "--out", metavar="DIR", help="where to save; with a study, under results/ by default"
    )
    command.add_argument("--quiet", action="store_true", help="print only errors")
    group = command.add_argument_group("the search")
    group.add_argument("--method", choices=("bp", "cg-bc"), help="default: bp")
    group.add_argument("--delay-model", choices=("crew", "aircraft"), help=f"default: {delay_model}")
    group.add_argument("--solver", choices=("highs", "gurobi"), help="default: highs")
    group.add_argument("--gap", type=float, metavar="G", help="default: 0.0001")
    group.add_argument("--time-limit", type=float, metavar="SECONDS", help="for the whole run")
    return group


def _epsilon(text: str) -> float | str:
    try:
        return "none" if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.01, nor none") from None


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
