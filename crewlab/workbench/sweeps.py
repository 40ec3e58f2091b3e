"""Run one notebook over a grid of parameters, and collect one table."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from crewlab.core.errors import InputError
from crewlab.core.options import takes
from crewlab.core.progress import logger
from crewlab.display import to_csv
from crewlab.io.atomic import write_file
from crewlab.workbench.grid import declared, expand, nest
from crewlab.workbench.jobs import Job, Notebook, find_argument, read_notebook
from crewlab.workbench.outputs import recorded
from crewlab.workbench.runner import Task, run_tasks
from crewlab.workbench.studies import Paths, locate, with_history


@takes()
def sweep(
    notebook: str | Path,
    grid: Mapping[str, Any],
    *,
    out: str | Path = "results/sweep",
    workers: int | None = None,
    scheduler: str | None = None,
    history: Paths | None = None,
) -> pd.DataFrame:
    """Run `notebook` at each combination of `grid`'s values, and write the table to `out`/sweep.csv.

    A row has the point's parameters, what the notebook passed to `record`, `error` (empty where it ran),
    `run_seconds` and `notebook`. Points that an earlier call finished in `out` are not run again. `history`
    names files that take the place of each study's.
    """
    path, folder = locate(notebook), Path(out)
    source = read_notebook(path)
    try:
        parameters = declared(source)
        points = expand(grid, parameters)
        arguments = [nest(point, parameters) for point in points]
        if history is not None and "study" not in parameters:
            raise InputError("history takes the place of a study's, and this notebook has no parameter study")
    except InputError as error:
        raise InputError(f"{notebook}: {error}") from None
    for values in arguments if history is not None else ():
        study = find_argument("study", values, parameters, path)
        values["study"] = str(with_history(study, history, folder))
    jobs = [Job.prepare(path, values) for values in arguments]
    tasks = {
        job.key: Task(_label(point) or path.stem, job, folder / "points" / f"{job.key}.ipynb")
        for point, job in zip(points, jobs, strict=True)
    }
    outcomes: dict[str, dict[str, Any]] = {}

    def table() -> pd.DataFrame:
        pairs = zip(points, jobs, strict=True)
        rows = [
            _cells(point) | outcomes[job.key] | _cells(point) for point, job in pairs if job.key in outcomes
        ]
        frame, last = pd.DataFrame(rows), ["error", "run_seconds", "notebook"]
        return frame[[*frame.columns.drop(last), *last]]

    try:
        with closing(run_tasks(list(tasks.values()), workers, scheduler)) as runs:
            for task, executed in runs:
                outcomes[task.job.key] = _outcome(task, executed, folder)
    finally:
        if outcomes:
            write_file(folder / "sweep.csv", to_csv(table()))
            failed = sum(bool(outcome["error"]) for outcome in outcomes.values())
            logger.info(f"{folder / 'sweep.csv'} has {len(outcomes)} of {len(tasks)} points; {failed} failed")
    return table()


def _cells(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in values.items()}


def _label(point: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in _cells(point).items())


def _outcome(task: Task, executed: Notebook, folder: Path) -> dict[str, Any]:
    run, path = executed["metadata"]["crewlab"], task.path.relative_to(folder)
    ending = {"error": run["error"], "run_seconds": run["seconds"], "notebook": path.as_posix()}
    return _cells(recorded(executed)) | ({"synthetic": True} if task.job.synthetic else {}) | ending
