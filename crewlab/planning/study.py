"""A study: the files, dates, rules and options of one experiment, read when first needed."""

from __future__ import annotations

import copy
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from crewlab.core.aircraft import select_fleet
from crewlab.core.constraints import plain
from crewlab.core.errors import InputError, naming
from crewlab.core.flight_settings import recipe_for
from crewlab.core.frontier_result import Frontier
from crewlab.core.history import History
from crewlab.core.operating import OPERATIONS, OperatingOptions, PriceOptions
from crewlab.core.options import checked, options_of, takes
from crewlab.core.progress import logger
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.core.settings import DelayModel, FrontierOptions, SearchOptions, SolveOptions
from crewlab.core.trial_settings import BacktestOptions, among
from crewlab.delays.demo import demo_airline
from crewlab.delays.scenarios import build_scenarios, first_day
from crewlab.io import read_history, read_scenarios
from crewlab.io.digests import digest
from crewlab.io.results import read_earlier
from crewlab.io.rules import read_rules
from crewlab.io.schedules import read_legs, read_rides
from crewlab.planning.study_settings import PLACES, StudyKeys, combine, file_settings, files_of, laid_over

EPSILONS = (0.0, 0.01, 0.02, 0.05)
_GIVEN_ELSEWHERE = {key: f"it is a rule, so give rules={{{key!r}: ...}}" for key in options_of(Rules)}
_GIVEN_ELSEWHERE["rides"] = "it is a key of the study, so give it to Study or Study.load"
_LEAST_TIME = 0.001  # a solve that is left no time still reports that it found nothing


class Study:
    """What to plan, and from which history. The keywords are the keys of a study file."""

    @takes(StudyKeys, elsewhere=PLACES)
    def __init__(self, *file: object, **settings: Any) -> None:
        if file:
            raise InputError("Study() takes a study's keys as keywords; open a file with Study.load")
        self.settings = combine({}, settings)
        self.path: Path | None = None
        self._built: dict[tuple[str, int, Schedule], Scenarios] = {}  # by recipe, aircraft_turn and schedule

    @classmethod
    @takes(StudyKeys, elsewhere=PLACES)
    def load(cls, path: str | Path, **overrides: Any) -> Study:
        """Read a study file. An override replaces a key, merges into a table, or with None removes it."""
        study = cls(**combine(file_settings(Path(path)), overrides))
        study.path = Path(path)
        study._check()
        return study

    def __repr__(self) -> str:
        return f"Study({self.name!r}{', synthetic' if self.synthetic else ''})"

    @property
    def name(self) -> str:
        return self.settings.get("name", "study")

    @property
    def synthetic(self) -> bool:
        return "demo" in self.settings

    @property
    def epsilons(self) -> tuple[float, ...]:
        """The points of the frontier."""
        return tuple(sorted({float(epsilon) for epsilon in self.settings.get("epsilons", EPSILONS)}))

    @property
    def options(self) -> dict[str, Any]:
        """The [solve] table."""
        return dict(self.settings.get("solve", {}))

    @property
    def simulation_options(self) -> dict[str, Any]:
        """The [simulate] table."""
        return dict(self.settings.get("simulate", {}))

    @property
    def inputs(self) -> list[Path]:
        """Every file that the study reads, its own first."""
        named = [self.path, *self.settings.values()]
        files = [file for path in named if isinstance(path, Path) for file in files_of(path)]
        return list(dict.fromkeys([*files, *self._history_files()]))

    @cached_property
    def rules(self) -> Rules:
        source = self._need("rules", "give --rules FILE, or a [rules] table in the study")
        with naming(None if isinstance(source, Path) else self.path):  # a rules file names itself
            return source if isinstance(source, Rules) else read_rules(source)

    @cached_property
    def history(self) -> History:
        """Past and future together: for describing delays, never for planning."""
        self._check()
        if self.synthetic:
            with naming(self.path):
                return demo_airline(**self.settings["demo"])
        self._need("history", "give --history FILE..., or the key history in the study")
        return read_history(self._history_files(), **self._reading)

    @cached_property
    def schedule(self) -> Schedule:
        self._check()
        window = self.settings.get("window", {})
        if "schedule" in self.settings:
            days = {key: window.get(key) for key in ("start", "end")}
            schedule = read_legs(
                self.settings["schedule"], **days, repeat=self.settings.get("repeat"), **self._reading
            )
            all_fleets = schedule
            schedule = self._its_fleet(schedule) if "fleet" in self.settings else schedule
            if "legs" in window:
                schedule = replace(schedule, legs=schedule.legs.iloc[: window["legs"]])
        elif {"start", "end"} <= window.keys():
            history = self.history
            with naming(self.path):
                schedule = all_fleets = self.of_its_fleet(history).schedule(**window)
                if self.settings.get("ride_other_fleets"):
                    all_fleets = history.schedule(window["start"], window["end"])
        else:
            raise self._error(
                "no schedule: name its file, or give a study a [window] with a start and an end"
            )
        if self.settings.get("ride_other_fleets"):
            others = ~all_fleets.legs["leg"].isin(self._its_fleet(all_fleets).ids)
            schedule = schedule.with_rides(replace(all_fleets, legs=all_fleets.legs[others], notes=()))
        schedule = schedule.repeating(self.settings["repeat"]) if "repeat" in self.settings else schedule
        return self.with_its_rides(schedule)

    def with_its_rides(self, schedule: Schedule) -> Schedule:
        """With those of the rides file that leave in the study's window."""
        if "rides" not in self.settings:
            return schedule
        days = {key: self.settings.get("window", {}).get(key) for key in ("start", "end")}
        reading = self.settings.get("read", {})
        return schedule.with_rides(
            read_rides(self.settings["rides"], **days, repeat=self.settings.get("repeat"), **reading)
        )

    def of_its_fleet(self, history: History) -> History:
        """The flights that windows may be cut from."""
        if "fleet" not in self.settings:
            return history
        kept = self._its_fleet(Schedule(history.flights.assign(leg=history.flights.index)))
        return replace(history, flights=history.flights.loc[kept.ids])

    def _its_fleet(self, schedule: Schedule) -> Schedule:
        families = self.rules.families if "rules" in self.settings else {}
        return select_fleet(schedule, self.settings["fleet"], families)

    @cached_property
    def split(self) -> pd.Timestamp:
        """The first day of the future: the schedule's first day, unless the study names an earlier one."""
        start = first_day(self.schedule)
        split = pd.Timestamp(self.settings.get("split", start))
        if split > start:
            raise self._error(
                f"split ({split:%Y-%m-%d}) is after the schedule's first day ({start:%Y-%m-%d}), "
                "so the plan would learn from its own future; move the split or the window"
            )
        return split

    @cached_property
    def past(self) -> History:
        """The history that plans may learn from."""
        return self._side(0, "before", "a plan may learn only from the past, so give earlier history")

    @cached_property
    def future(self) -> History:
        """The history that plans are judged on."""
        return self._side(1, "from", "a plan is judged on its future, so give later history")

    @cached_property
    def scenarios(self) -> Scenarios | None:
        """From the scenarios file, or else from the past as the `crew` model takes it; None with neither."""
        if "scenarios" in self.settings:
            return read_scenarios(self.settings["scenarios"], **self.settings.get("read", {}))
        return self._from_the_past("crew") if self.synthetic or "history" in self.settings else None

    def scenarios_for(self, delay_model: str) -> Scenarios | None:
        """The scenarios on which the study plans under this delay model. The `network` model's are richer."""
        checked("delay_model", DelayModel, delay_model)
        built = "scenarios" not in self.settings and (self.synthetic or "history" in self.settings)
        assigned = "scenarios" in vars(self) and self.scenarios not in self._built.values()
        return self._from_the_past(delay_model) if built and not assigned else self.scenarios

    def _from_the_past(self, delay_model: str) -> Scenarios:
        recipe = recipe_for(delay_model, self.settings.get("recipe"))
        key = (plain(recipe), self.rules.aircraft_turn, self.schedule)
        if key not in self._built:
            # With no split named, build_scenarios itself leaves the future out, and notes that it did.
            history = self.past if "split" in self.settings else self.history
            scenarios = build_scenarios(self.schedule, history, self.rules.aircraft_turn, recipe=recipe)
            self._built[key] = replace(scenarios, notes=(*history.notes, *scenarios.notes))
        return self._built[key]

    @takes(SolveOptions, elsewhere=_GIVEN_ELSEWHERE)
    def solve(
        self, *, rules: Rules | Mapping[str, Any] | None = None, started: float | None = None, **options: Any
    ) -> Result:
        """Call `solve` with these options over those of the [solve] table.

        `rules` takes the place of the study's or, as a mapping, changes them. The time limit includes reading. It
        counts from now, or from the `time.monotonic()` in `started`.
        """
        started = started or time.monotonic()
        from crewlab.planning.solving import solve  # numba takes a second to import

        options = self._earlier("lock", "near", given=options) | laid_over(self.options, options)
        record = self._record(options)
        problem = self._problem(rules, options)
        result = solve(*problem, **with_time_left(options, started))
        return replace(result, seconds=time.monotonic() - started, settings={**result.settings, **record})

    @takes(FrontierOptions, elsewhere=_GIVEN_ELSEWHERE)
    def frontier(
        self, *, rules: Rules | Mapping[str, Any] | None = None, started: float | None = None, **options: Any
    ) -> Frontier:
        """Call `frontier` likewise, over the study's epsilons unless `points` is given or it names none."""
        started = started or time.monotonic()
        from crewlab.planning.tradeoff import frontier

        epsilons = self.epsilons if "epsilons" in self.settings and "points" not in options else None
        options = {"epsilons": epsilons} | self.sweep_options | options
        problem = self._problem(rules, options)
        return frontier(*problem, **with_time_left(options, started))

    @property
    def sweep_options(self) -> dict[str, Any]:
        """The [solve] options that also hold for a sweep over epsilon."""
        if self.options.get("reroute"):
            logger.warning(
                "The study's reroute is for solve and backtest: a sweep keeps the planned rotations."
            )
        if self.options.get("retime"):
            logger.warning("The study's retime is for solve and backtest: a sweep keeps the planned times.")
        if "near" in self.settings:
            logger.warning("The study's near is for solve: a sweep does not price changes.")
        options = {key: value for key, value in self.options.items() if key in options_of(SearchOptions)}
        return options | self._earlier("lock")

    def _earlier(self, *keys: str, given: Collection[str] = ()) -> dict[str, Any]:
        paths = {key: self.settings[key] for key in keys if key in self.settings and key not in given}
        reading = self.settings.get("read", {})
        return {key: read_earlier(path, self.schedule, self.rules, **reading) for key, path in paths.items()}

    @property
    def backtest_options(self) -> dict[str, Any]:
        """What the study says that also holds for `backtest`."""
        if "budget" in self.options or "repeat" in self.settings:
            raise self._error(
                "a backtest plans dated windows within an epsilon each, so it takes no budget or repeat"
            )
        for key in (key for key in ("rides", "ride_other_fleets") if self.settings.get(key)):
            raise self._error(
                f"a backtest cuts its windows from one fleet's history alone, so it takes no {key}"
            )
        for key in {"lock", "near"} & set(self.settings):
            raise self._error(f"a backtest plans each of its windows afresh, so it takes no {key}")
        options = {key: value for key, value in self.options.items() if key in options_of(BacktestOptions)}
        if "delay_model" in self.options:
            options["delay_models"] = list(dict.fromkeys([self.options["delay_model"], "network"]))
        options |= among(self.simulation_options, PriceOptions)
        if self.simulation_options.get("operation") == "realistic":
            options |= among(self.simulation_options, OperatingOptions) | {"operations": list(OPERATIONS)}
        return options | {"first": self.settings.get("split"), "recipe": self.settings.get("recipe")}

    def _problem(
        self, rules: Rules | Mapping[str, Any] | None, options: Mapping[str, Any]
    ) -> tuple[Schedule, Rules, Scenarios | None]:
        model = options.get("delay_model", "crew")
        if rules is None:
            return self.schedule, self.rules, self.scenarios_for(model)
        other = copy.copy(self)
        other.settings = combine(self.settings, {"rules": rules})
        vars(other).pop("rules", None)
        if "rules" in self.settings and other.rules.aircraft_turn == self.rules.aircraft_turn:
            return self.schedule, other.rules, self.scenarios_for(model)
        vars(other).pop("scenarios", None)  # they split each delay by the aircraft's turn
        return other.schedule, other.rules, other.scenarios_for(model)

    def _record(self, options: dict[str, Any]) -> dict[str, Any]:
        """What a reader needs, beyond a result's own settings, to repeat the run."""
        study = {key: plain(value) for key, value in self.settings.items() if key not in ("rules", "solve")}
        inputs = {str(path): digest(path) for path in self.inputs}
        return {"time_limit": options.get("time_limit"), "study": study, "inputs": inputs}

    def _check(self) -> None:
        if self.synthetic and "history" in self.settings:
            raise self._error("give history files or a [demo] airline, not both")
        if self.settings.get("ride_other_fleets") and "fleet" not in self.settings:
            raise self._error("ride_other_fleets needs fleet, which says whose legs are to be crewed")
        if "scenarios" in self.settings and "recipe" in self.settings:
            raise self._error("a scenarios file is taken as it is, so it takes no recipe")
        if self.options.get("time_limit") == 0:  # in a file, it would be meant as none
            raise self._error("solve.time_limit must be above 0; leave it out for no limit")
        if self.path:
            self.rules  # noqa: B018  (a misspelt rule is refused before any data is read)

    @property
    def _reading(self) -> dict[str, Any]:
        selection = {key: self.settings.get(key) for key in ("carrier", "airports")}
        return selection | self.settings.get("read", {})

    def _history_files(self) -> list[Path]:
        advice = "; download them as its comments say, or change `history` (or pass --history FILE...)"
        files = []
        for entry in self.settings.get("history", ()):
            if not (found := files_of(entry)):
                raise self._error(f"no history file at {entry}{advice if self.path else ''}")
            files += found
        return list(dict.fromkeys(files))

    def _side(self, side: int, when: str, advice: str) -> History:
        part = self.history.split(self.split)[side]
        if not len(part):
            span = self.history.span
            raise self._error(f"the history ({span}) has no flight {when} {self.split:%Y-%m-%d}; {advice}")
        return part

    def _need(self, key: str, advice: str) -> Any:
        if key not in self.settings:
            raise self._error(f"no {key}: {advice}")
        return self.settings[key]

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}" if self.path else message)


def with_time_left(options: dict[str, Any], started: float) -> dict[str, Any]:
    """The options, with the time limit cut by what has passed, and by a little for checking and saving."""
    limit = options.get("time_limit")
    if not isinstance(limit, int | float) or limit <= 0:
        return options
    left = limit - (time.monotonic() - started) - min(0.04 * limit, 1.0)
    return options | {"time_limit": max(left, _LEAST_TIME)}
