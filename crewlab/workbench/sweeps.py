"""Run one notebook over a grid of parameters, and collect one table."""

import json
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from crewlab.core.errors import InputError, naming
from crewlab.core.options import options_of, takes
from crewlab.core.progress import logger
from crewlab.display import to_csv
from crewlab.io.atomic import write_file
from crewlab.planning.study_settings import StudyKeys
from crewlab.workbench.grid import Parameter, declared, expand, nest
from crewlab.workbench.jobs import run_jobs
from crewlab.workbench.notebooks import NotebookJob, find_argument, read_notebook
from crewlab.workbench.outputs import Notebook, recorded
from crewlab.workbench.studies import Paths, locate, slide_windows, with_changes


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

    A name in `grid` is a parameter of the notebook or else a key of its study, such as `window.start`. `history`
    names files that take the place of each study's. A row has the point's values, what the notebook passed to
    `record`, `error` (empty where it ran), `run_seconds` and `notebook`. Points that an earlier call finished in
    `out` are not run again.
    """
    path, folder = locate(notebook), Path(out)
    source = read_notebook(path)
    with naming(notebook):
        parameters = declared(source)
        keys = options_of(StudyKeys) if "study" in parameters else {}
        settable = {key: Parameter(key, None) for key in keys} | parameters
        points = expand(grid, settable)
        nested = [nest(point, settable) for point in points]
        if history is not None and "study" not in parameters:
            raise InputError("history takes the place of a study's, and this notebook has no parameter study")
        for name, parameter in parameters.items():
            if f"solve.{name}" in grid and parameter.default is not None:
                raise InputError(f"its parameter {name} overrides the study's solve.{name}, so vary {name}")
    variants = {}
    for number, values in enumerate(nested):
        changes = {} if history is None else {"history": history}
        changes |= {key: value for key, value in values.items() if key not in parameters}
        if changes:
            variants[number] = (find_argument("study", values, parameters, path), changes)
    slide_windows(variants.values())
    rows = []
    jobs = {}  # by key, since two points may come to the same run
    for number, cells in enumerate(map(_cells, points)):
        arguments = {name: value for name, value in nested[number].items() if name in parameters}
        if number in variants:
            arguments["study"] = str(with_changes(*variants[number], folder))
        job = NotebookJob.prepare(path, arguments)
        job.label = " ".join(f"{name}={value}" for name, value in cells.items()) or job.label
        rows.append((cells, job.key))
        jobs[job.key] = job
    paths = {job: folder / "points" / f"{key}.ipynb" for key, job in jobs.items()}
    outcomes: dict[str, dict[str, Any]] = {}

    def table() -> pd.DataFrame:
        frame = pd.DataFrame([cells | outcomes[key] | cells for cells, key in rows if key in outcomes])
        last = ["error", "run_seconds", "notebook"]
        return frame[[*frame.columns.drop(last), *last]]

    try:
        with closing(run_jobs(paths, workers, scheduler)) as runs:
            for job, executed in runs:
                outcomes[job.key] = _outcome(job, executed, paths[job].relative_to(folder))
    finally:
        if outcomes:
            write_file(folder / "sweep.csv", to_csv(table()))
            failed = sum(bool(outcome["error"]) for outcome in outcomes.values())
            logger.info(f"{folder / 'sweep.csv'} has {len(outcomes)} of {len(paths)} points; {failed} failed")
    return table()


def _cells(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in values.items()}


def _outcome(job: NotebookJob, executed: Notebook, path: Path) -> dict[str, Any]:
    run = executed["metadata"]["crewlab"]
    ending = {"error": run["error"], "run_seconds": run["seconds"], "notebook": path.as_posix()}
    return _cells(recorded(executed)) | ({"synthetic": True} if job.synthetic else {}) | ending
