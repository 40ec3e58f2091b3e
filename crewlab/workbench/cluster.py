"""Run jobs on a Dask cluster that shares no disk: inputs go out with a job, and its notebook comes back."""

from __future__ import annotations

import json
import os
import tempfile
import warnings
import zlib
from collections.abc import Generator, Sequence
from pathlib import Path, PurePath
from typing import Any

from crewlab.core.errors import CrewlabError
from crewlab.core.progress import logger
from crewlab.io.rules import read_toml
from crewlab.workbench.jobs import Job, Notebook, versions
from crewlab.workbench.kernel import execute, finished

CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    """A Dask client."""
    try:
        from distributed import Client
    except ImportError:
        raise CrewlabError('a scheduler needs Dask: run pip install ".[dask]" in the checkout') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CrewlabError(f"no Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        logger.info(f"the scheduler at {address} has no workers yet; waiting for one")
    return client


def need_source(source: str) -> None:
    if source != versions()["crewlab source"]:
        raise CrewlabError("this worker has another version of crewlab: install the same one everywhere")


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[tuple[Job, Notebook]]:
    with connect(address) as client, warnings.catch_warnings():
        from distributed import as_completed

        # Each file is a task, sent once. Scattered data would be lost with the worker that held it.
        warnings.filterwarnings("ignore", "Sending large graph")
        paths = {path for job in jobs for path in job.inputs}
        studies = {job.paths.get("study") for job in jobs}
        contents = ((path, _portable(path) if path in studies else path.read_bytes()) for path in paths)
        packed = {path: client.submit(bytes, zlib.compress(content, 1)) for path, content in contents}
        futures = {
            client.submit(
                _run,
                _Sealed(job),
                versions()["crewlab source"],
                *(packed[path] for path in job.inputs),
                key=f"notebook-{job.key}",
            ): job
            for job in jobs
        }
        for future in as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            try:
                notebook = future.result()
            except Exception as error:  # whatever a worker raises is this point's failure alone
                notebook = finished(job.notebook, f"{type(error).__name__}: {error}", None)
            yield job, notebook


class _Sealed:
    """A job that Dask will not search for tasks, as it does dataclasses and mappings."""

    def __init__(self, job: Job) -> None:
        self.notebook, self.arguments, self.folder = job.notebook, job.arguments, _inside(job.folder)
        self.paths = {name: _inside(path) for name, path in job.paths.items() if path in job.inputs}
        self.inputs = [_inside(path) for path in job.inputs]


def _inside(path: PurePath) -> str:
    """Where a file lies in a worker's copy of the tree, in which relative paths still hold."""
    return path.relative_to(path.anchor).as_posix()


def _portable(study: Path) -> bytes:
    """A study file whose absolute paths are rewritten to count from its folder."""
    content = study.read_bytes()
    for value in read_toml(study).values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str) and os.path.isabs(path := os.path.expanduser(text)):
                relative = json.dumps(
                    Path(os.path.relpath(path, study.parent)).as_posix(), ensure_ascii=False
                )
                for spelling in (json.dumps(text, ensure_ascii=False), f"'{text}'"):
                    content = content.replace(spelling.encode(), relative.encode())
    return content


def _run(job: _Sealed, source: str, *packed: bytes) -> Notebook:
    need_source(source)
    with tempfile.TemporaryDirectory(prefix="crewlab-") as scratch:
        root = Path(scratch)
        for name, content in zip(job.inputs, packed, strict=True):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(zlib.decompress(content))
        (root / job.folder).mkdir(parents=True, exist_ok=True)
        paths = {name: root / path for name, path in job.paths.items()}
        return execute(job.notebook, {**job.arguments, **paths}, root / job.folder)
