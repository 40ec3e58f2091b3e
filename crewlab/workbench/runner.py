"""Run many jobs, here or on a Dask cluster, saving each as it ends and skipping those already saved."""

from __future__ import annotations

import logging
import warnings
import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import joblib

from crewlab.core.errors import CrewlabError, InputError
from crewlab.core.progress import logger
from crewlab.io.atomic import check_writable
from crewlab.workbench.jobs import Job, versions

MAX_DEFAULT_WORKERS = 8  # a run may take 2 GB
CONNECT_SECONDS = 10

SomeJob = TypeVar("SomeJob", bound=Job)
Ended = Generator[tuple[int, Any]]  # each job's place in the list and its outcome, as they end


def run_jobs(
    jobs: Mapping[SomeJob, Path | None],
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Generator[tuple[SomeJob, Any]]:
    """Each job with its outcome: first those that were saved at their path, then the others as they end."""
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if workers is not None and scheduler:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    waiting = []
    for job, path in jobs.items():
        if path and (saved := job.saved(path)):
            yield job, saved
        else:
            waiting.append(job)
    if not waiting:
        return
    if path := jobs[waiting[0]]:
        check_writable(path.parent)
    say = partial(logger.log, logging.INFO if progress else logging.DEBUG)
    done = len(jobs) - len(waiting)
    say(f"{len(waiting)} to run" + (f", {done} already done" if done else ""))
    workers = min(workers or min(joblib.cpu_count(), MAX_DEFAULT_WORKERS), len(waiting))
    here = _in_threads if waiting[0].kill else _in_processes
    with closing(_on_cluster(waiting, scheduler) if scheduler else here(waiting, workers)) as ended:
        for count, (place, outcome) in enumerate(ended, done + 1):
            job = waiting[place]
            ending = job.finish(outcome, jobs[job])
            say(f"[{count}/{len(jobs)}] {job.label}: {ending}")
            yield job, outcome


def _in_threads(jobs: Sequence[Any], workers: int) -> Ended:
    """A thread is enough to wait for a job that has a process of its own."""
    pool = ThreadPoolExecutor(workers)
    places = {pool.submit(job.run): place for place, job in enumerate(jobs)}
    try:
        for future in as_completed(places):
            yield places[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # Killed, not interrupted: an interrupted solve returns its best plan, which is not this job's result.
        while running := [future for future in places if not future.done()]:
            for future in running:
                jobs[places[future]].kill()
            wait(running, timeout=0.2)


def _in_processes(jobs: Sequence[Job], workers: int) -> Ended:
    def run(place: int, job: Job) -> tuple[int, Any]:
        return place, job.run()

    pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker whose memory has grown, between two jobs. Nothing is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        yield from pool(joblib.delayed(run)(place, job) for place, job in enumerate(jobs))


def _on_cluster(jobs: Sequence[Job], address: str) -> Ended:
    """The machines share no disk, so a job's files go out with it."""
    try:
        import distributed
    except ImportError:
        raise CrewlabError('a scheduler needs Dask: run pip install ".[dask]" in the checkout') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CrewlabError(f"no Dask scheduler answers at {address}: {error}") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            logger.info(f"the scheduler at {address} has no workers yet; waiting for one")
        source = versions()["crewlab source"]
        packed: dict[Path, Any] = {}
        places = {}
        for place, job in enumerate(jobs):
            function, files = job.for_worker()
            # Each file is a task, sent once. Scattered data would be lost with the worker that held it.
            for file in set(files) - set(packed):
                packed[file] = client.submit(bytes, zlib.compress(file.read_bytes(), 1))
            task = partial(_on_worker, source, function)  # inside a partial, a job is not searched for tasks
            places[client.submit(task, *(packed[file] for file in files), pure=False)] = place
        for future in distributed.as_completed(places, loop=client.loop):
            place = places.pop(future)
            try:
                outcome = future.result()
            except Exception as error:
                outcome = jobs[place].failed(error)
            yield place, outcome


def _on_worker(source: str, function: Callable[..., Any], *packed: bytes) -> Any:
    if source != versions()["crewlab source"]:
        raise CrewlabError("this worker has another version of crewlab: install the same one everywhere")
    return function(*map(zlib.decompress, packed))
