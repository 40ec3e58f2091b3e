"""Run a study through all the notebooks, and keep their tables, figures, report and record."""

import json
import os
import platform
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from joblib import cpu_count

from crewlab.core.errors import CrewlabError, InputError, hint
from crewlab.core.options import takes
from crewlab.core.progress import logger
from crewlab.io.atomic import write_if_changed
from crewlab.io.digests import digest
from crewlab.planning.study import Study
from crewlab.workbench import outputs
from crewlab.workbench.grid import declared
from crewlab.workbench.jobs import run_jobs, versions
from crewlab.workbench.notebooks import NotebookJob, read_notebook
from crewlab.workbench.outputs import Notebook
from crewlab.workbench.report import report
from crewlab.workbench.studies import Paths, locate, open_study, with_changes

# What JupyterLab, Windows, macOS and browsers add to a duplicate's name.
_COPY = re.compile(r"([-_ ]+copy ?\d*| ?\((copy|\d+)\))+$", re.IGNORECASE)


class Gathered:
    """The named tables and figures of executed notebooks."""

    def __init__(self, notebooks: Sequence[Notebook]) -> None:
        self._outputs: dict[str, list[Mapping[str, Any]]] = {}
        name = ""
        for result, output in (pair for notebook in notebooks for pair in outputs.results(notebook)):
            name = result.get("name", name)
            if result["kind"] in ("table", "figure", "caption"):
                self._outputs.setdefault(name, []).append(output)

    def __repr__(self) -> str:
        return f"Tables and figures: {', '.join(self._outputs)}"

    def show(self, *names: str) -> None:
        from IPython.display import display

        for name in names:
            if name not in self._outputs:
                raise InputError(f"no notebook showed {name!r}; {hint(name, self._outputs)}")
            for output in self._outputs[name]:
                metadata = {key: value for key, value in output["metadata"].items() if key != "crewlab"}
                display(dict(output["data"]), raw=True, metadata=metadata)


def _without_copies(folder: Path) -> list[Path]:
    """The folder's notebooks. A duplicate is a draft, whose tables have the same names as its original's."""
    kept = []
    for path in sorted(folder.glob("*.ipynb")):
        original = path.with_stem(_COPY.sub("", path.stem) or path.stem)
        if original != path and original.exists():
            logger.warning(f"{path.name} is left out, as a copy of {original.name}; rename it to take it in")
        elif not path.name.startswith("."):
            kept.append(path)
    return kept


class _Book:
    """The notebooks that take a `study`. Those that also take `results` gather the others', and run last."""

    def __init__(self, study: str | Path, out: str | Path | None, history: Paths | None = None) -> None:
        self.source = locate(study)
        folder = locate("notebooks", Path.cwd(), self.source.parent)
        self.out = Path(out or folder.parent / "results" / self.source.stem).resolve()
        takes = {path: declared(read_notebook(path)) for path in _without_copies(folder)}
        self.chapters = [path for path, names in takes.items() if "study" in names and "results" not in names]
        self.galleries = [path for path, names in takes.items() if "study" in names and "results" in names]
        if not self.chapters:
            raise InputError(f"{folder}: no notebook here takes a study; `crewlab init` lays out a set")
        self.study = with_changes(self.source, {} if history is None else {"history": history}, self.out)
        self.jobs: dict[str, NotebookJob] = {}
        self.executed: dict[str, Notebook] = {}

    def path(self, name: str) -> Path:
        return self.out / "notebooks" / f"{name}.ipynb"

    def run(self, sources: list[Path], workers: int | None, **arguments: str) -> None:
        after = tuple(map(self.path, self.jobs))
        jobs = [NotebookJob.prepare(path, {"study": str(self.study), **arguments}, after) for path in sources]
        self.jobs |= {job.label: job for job in jobs}
        # The longest first, so that no core waits long for the other at the end.
        jobs.sort(key=lambda job: -(job.values.get("time_limit") or 0))
        runs = run_jobs({job: self.path(job.label) for job in jobs}, workers)
        self.executed |= {job.label: notebook for job, notebook in runs}
        self.executed = dict(sorted(self.executed.items()))

    def failure(self) -> CrewlabError | None:
        errors = {name: notebook["metadata"]["crewlab"]["error"] for name, notebook in self.executed.items()}
        failed = [name for name, error in errors.items() if error]
        if not failed:
            return None
        others = f" (and {', '.join(failed[1:])} failed too)" if failed[1:] else ""
        return CrewlabError(f"{self.path(failed[0])}: {errors[failed[0]]}{others}")

    def record(self, study: Study, files: Sequence[str]) -> dict[str, Any]:
        inputs = sorted({path for job in self.jobs.values() for path in job.inputs})
        return {
            "study": study.name,
            "synthetic": study.synthetic,
            "settings": study.settings,
            "machine": f"{platform.system()} {platform.machine()}, {cpu_count()} cores",
            "versions": versions(),
            "inputs": {os.path.relpath(path, self.source.parent): digest(path) for path in inputs},
            "notebooks": {
                name: {
                    **dict(sorted(notebook["metadata"]["crewlab"].items())),
                    "parameters": {
                        key: value
                        for key, value in self.jobs[name].values.items()
                        if key not in ("study", "results")
                    },
                }
                for name, notebook in self.executed.items()
            },
            "files": sorted(files),
        }


def gather(study: str | Path, out: str | Path | None = None) -> Gathered:
    """The study's tables and figures, after running those notebooks whose saved run no longer stands."""
    book = _Book(study, out)
    book.run(book.chapters, None)
    if failure := book.failure():
        raise failure
    return Gathered(list(book.executed.values()))


@takes()
def figures(
    study: str | Path,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    history: Paths | None = None,
) -> Path:
    """Fill `out` (results/<study>) from the notebooks, redoing only what changed. Returns the report.

    `history` names files that take the place of the study's.
    """
    book = _Book(study, out, history)
    opened = open_study(book.study)
    book.run(book.chapters, workers)
    if not book.failure():
        book.run(book.galleries, workers, results=str(book.out))
    files: dict[str, bytes] = {}
    for name, notebook in book.executed.items():
        own: dict[str, bytes] = {}
        for path, content in outputs.files(notebook, opened.synthetic):
            if path in own:
                raise InputError(f"{name}: another table or figure is already called {Path(path).stem!r}")
            own[path] = content
        # A notebook that began as a copy of another shows the same names.
        files |= {path.replace("/", f"/{name}-") if path in files else path: own[path] for path in own}
    record = book.record(opened, [*files, *(f"notebooks/{name}.ipynb" for name in book.jobs)])
    stale = _recorded_files(book.out) - {*record["files"]}
    files["report.html"] = report(book.executed, record).encode()
    files["record.json"] = (json.dumps(record, indent=2, ensure_ascii=False, default=str) + "\n").encode()
    for path, content in files.items():
        write_if_changed(book.out / path, content)
    for file in book.out.glob("*/*"):
        if file.relative_to(book.out).as_posix() in stale:
            file.unlink()
    if failure := book.failure():
        raise failure
    return book.out / "report.html"


def _recorded_files(out: Path) -> set[str]:
    """What the last run wrote. Only these are ever removed: the folder may hold a user's own files."""
    try:
        return set(json.loads((out / "record.json").read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
