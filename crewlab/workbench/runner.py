"""Run many jobs, here or on a cluster, saving each as it ends and skipping those already saved."""

from __future__ import annotations

import os
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from crewlab.core.errors import InputError
from crewlab.core.progress import logger
from crewlab.io.atomic import check_writable, write_file
from crewlab.workbench.jobs import Job, Notebook

MAX_DEFAULT_WORKERS = 8  # a run may take 2 GB


class Task(NamedTuple):
    label: str
    job: Job
    path: Path


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_workers(workers: int | None, scheduler: str | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if workers is not None and scheduler:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    return workers or min(cores(), MAX_DEFAULT_WORKERS)


def run_tasks(
    tasks: Sequence[Task], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[Task, Notebook]]:
    """Each task with its executed notebook: first those that were saved, then the others as they end."""
    import nbformat

    workers = local_workers(workers, scheduler)
    waiting = {}
    for task in tasks:
        if saved := task.job.saved(task.path):
            yield task, saved
        else:
            waiting[task.job] = task
    done = len(tasks) - len(waiting)
    if not waiting:
        return
    check_writable(tasks[0].path.parent)
    logger.info(f"{len(waiting)} to run" + (f", {done} already done" if done else ""))
    if scheduler:
        from crewlab.workbench.cluster import run_on_cluster

        runs = run_on_cluster(list(waiting), scheduler)
    else:
        runs = _run_here(list(waiting), workers)
    with closing(runs):
        for count, (job, notebook) in enumerate(runs, done + 1):
            task, run = waiting[job], notebook["metadata"]["crewlab"]
            run["key"] = job.key
            write_file(task.path, nbformat.writes(nbformat.from_dict(notebook)))
            outcome = f"FAILED: {run['error']}" if run["error"] else f"{run['seconds']:.0f} s"
            logger.info(f"[{count}/{len(tasks)}] {task.label}: {outcome}")
            yield task, notebook


def _run_here(jobs: Sequence[Job], workers: int) -> Generator[tuple[Job, Notebook]]:
    """Each notebook has a kernel process of its own, so a thread is enough to wait for it."""
    from crewlab.workbench.kernel import execute, kill

    kernels: list[Any] = []
    pool = ThreadPoolExecutor(workers)
    futures = {
        pool.submit(execute, job.notebook, {**job.arguments, **job.paths}, job.folder, kernels): job
        for job in jobs
    }
    try:
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        # Killed, not interrupted: an interrupted solve returns its best plan, which is not this job's result.
        while running := [future for future in futures if not future.done()]:
            kill(kernels)
            wait(running, timeout=0.2)
