"""Make the plans of a backtest, here or on a cluster, saving each as it ends and skipping those already saved."""

from __future__ import annotations

import hashlib
import logging
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from crewlab.core.errors import CrewlabError, InputError
from crewlab.core.history import History
from crewlab.core.progress import logger
from crewlab.core.result import Result, StopReason, verdict
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.core.settings import SolveOptions
from crewlab.core.trial_settings import BacktestOptions
from crewlab.delays.scenarios import build_scenarios
from crewlab.io.results import load_result, save_result
from crewlab.planning.solving import solve
from crewlab.search.run import Run
from crewlab.search.solving import aim_for, solve_crews
from crewlab.workbench.jobs import digest_of, versions
from crewlab.workbench.runner import local_workers


@dataclass(frozen=True, eq=False)
class Job:
    """One plan of one window. It holds nothing of the window's future."""

    window: str
    name: str
    schedule: Schedule
    rules: Rules
    past: History
    recipe: str
    epsilon: float
    options: dict[str, Any]
    cheapest: Result | None = None  # without it, this is the job that finds it

    @cached_property
    def key(self) -> str:
        """A fingerprint of all that the plan depends on."""
        tables = (
            pd.util.hash_pandas_object(table, index=False)
            for table in (self.schedule.legs, self.past.flights)
        )
        data = [hashlib.sha256(table.to_numpy().tobytes()).hexdigest() for table in tables]
        given = [dict(self.schedule.zones), self.rules.to_dict(), self.recipe, self.epsilon, self.options]
        return digest_of([data, given, self.cheapest and self.cheapest.cost, versions()])[:16]

    def run(self) -> Result:
        try:
            if self.cheapest is None:
                asked = SolveOptions(**self.options, progress=False)
                return solve_crews(Run(self.schedule, self.rules, None, asked), asked, aim_for(self.epsilon))
            scenarios = build_scenarios(
                self.schedule, self.past, self.rules.aircraft_turn, recipe=self.recipe
            )
            budget = (1 + self.epsilon) * (self.cheapest.cost or 0)
            # Holding the crews takes the cheapest plan, which the start has proven already.
            given: dict[str, Any] = (
                {"epsilon": self.epsilon} if self.options.get("hold_crews") else {"budget": budget}
            )
            given |= {"start": self.cheapest, "progress": False}
            return solve(self.schedule, self.rules, scenarios, **given, **self.options)
        except CrewlabError as error:
            raise type(error)(f"the window of {self.window}: {error}") from None

    def saved(self, out: Path | None) -> Result | None:
        # A function may have changed behind its name, and could not be saved in any case.
        if out is not None and not self.rules.functions:
            with suppress(InputError):
                result = load_result(out / self.window / self.name)
                return result if result.settings.get("backtest") == self.key else None
        return None


def make_plans(jobs: Sequence[Job], asked: BacktestOptions, out: Path | None) -> dict[Job, Result]:
    say = partial(logger.log, logging.INFO if asked.progress else logging.DEBUG)
    done = {job: result for job in jobs if (result := job.saved(out))}
    waiting = [job for job in jobs if job not in done]
    workers = local_workers(asked.workers, asked.scheduler)
    say(f"{len(waiting)} plans to make" + (f", {len(done)} already made" if done else ""))
    if not waiting:
        return done
    with closing(
        _on_cluster(waiting, asked.scheduler) if asked.scheduler else _here(waiting, workers)
    ) as runs:
        for number, result in runs:
            if result.stop_reason == StopReason.INTERRUPTED:  # its best plan so far is not this job's result
                raise KeyboardInterrupt
            job = waiting[number]
            done[job] = replace(result, settings={**result.settings, "backtest": job.key})
            if out is not None:
                save_result(done[job], out / job.window / job.name)
            say(
                f"[{len(done)}/{len(jobs)}] {job.window} {job.name}: {verdict(result)}, {result.seconds:.0f} s"
            )
    return done


def _numbered(number: int, job: Job) -> tuple[int, Result]:
    return number, job.run()


def _here(jobs: Sequence[Job], workers: int) -> Generator[tuple[int, Result]]:
    pool = joblib.Parallel(
        min(workers, len(jobs)), return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    with warnings.catch_warnings():
        # joblib replaces a worker whose memory has grown, between two jobs. Nothing is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        yield from pool(joblib.delayed(_numbered)(*numbered) for numbered in enumerate(jobs))


def _on_worker(source: str, number: int, job: Job) -> tuple[int, Result]:
    from crewlab.workbench.cluster import need_source

    need_source(source)
    return _numbered(number, job)


def _on_cluster(jobs: Sequence[Job], address: str) -> Generator[tuple[int, Result]]:
    from crewlab.workbench.cluster import connect  # it loads papermill

    with connect(address) as client, warnings.catch_warnings():
        from distributed import as_completed

        warnings.filterwarnings("ignore", "Sending large graph")
        source = versions()["crewlab source"]
        # Inside a partial, a job is not searched for tasks.
        futures = [
            client.submit(partial(_on_worker, source, *numbered), pure=False) for numbered in enumerate(jobs)
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
