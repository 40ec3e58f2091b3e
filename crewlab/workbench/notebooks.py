"""One run of one notebook, as a job."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crewlab.core.errors import InputError
from crewlab.io.atomic import write_file
from crewlab.io.digests import digest
from crewlab.workbench.grid import Parameter, declared
from crewlab.workbench.jobs import Job, digest_of, versions
from crewlab.workbench.outputs import Notebook
from crewlab.workbench.studies import locate, open_study, portable


def read_notebook(path: Path) -> Notebook:
    import nbformat

    try:
        return nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path}: not a Jupyter notebook") from None


def _named_from(folder: Path, notebook: Notebook) -> set[Path]:
    """The files that the notebook's code names from `folder`, and the modules there that it imports."""
    code = "\n".join(
        cell["source"]
        for cell in notebook["cells"]
        if cell["cell_type"] == "code" and "parameters" not in cell["metadata"].get("tags", ())
    )
    names = re.findall(r"""["']([^"'\n\0]{1,200}\.\w+)["']""", code)
    names += [f"{module}.py" for module in re.findall(r"(?m)^\s*(?:from|import) (\w+)", code)]
    files = (os.path.abspath(folder / name) for name in names if not os.path.isabs(name))
    return {Path(file) for file in files if os.path.isfile(file)}


def find_argument(
    name: str, arguments: Mapping[str, Any], parameters: Mapping[str, Parameter], notebook: Path
) -> Path:
    """The caller's paths count from the working folder first, and the notebook's defaults from its own."""
    if name in arguments:
        return locate(str(arguments[name]), Path.cwd(), notebook.resolve().parent)
    return locate(str(parameters[name].default), notebook.resolve().parent, Path.cwd())


@dataclass(eq=False)
class NotebookJob(Job):
    """A notebook and its arguments. It runs in its own `folder`, as in JupyterLab. `paths` are the parameters that
    name files or folders; `inputs` all the files that it is seen to read."""

    label: str
    notebook: Notebook
    folder: Path
    arguments: Mapping[str, Any]
    paths: Mapping[str, Path]
    inputs: list[Path]
    key: str
    values: Mapping[str, Any]  # of every parameter, defaults included
    synthetic: bool  # its study
    kernels: list[Any] = field(default_factory=list)

    @classmethod
    def prepare(cls, path: Path, arguments: Mapping[str, Any], after: tuple[Path, ...] = ()) -> NotebookJob:
        """Check the study and its rules, and fingerprint the run, with any files that it comes `after`."""
        notebook = read_notebook(path)
        parameters = declared(notebook)
        values = {name: parameter.default for name, parameter in parameters.items()} | dict(arguments)
        texts = {name: value for name, value in values.items() if isinstance(value, str)}
        folder, paths = path.resolve().parent, {}
        for name, text in texts.items():
            if name == "study":
                paths[name] = find_argument(name, arguments, parameters, path)
            elif Path(text).suffix or len(Path(text).parts) > 1:
                with suppress(InputError, OSError, ValueError):  # most text names no file
                    paths[name] = find_argument(name, arguments, parameters, path)
        if not (named := _named_from(folder, notebook)) and (named := _named_from(Path.cwd(), notebook)):
            folder = Path.cwd()  # it was written for papermill, which runs it where it is called
        inputs = named | {file for file in paths.values() if file.is_file()}
        synthetic = False
        if "study" in paths:
            rules = str(paths["rules"]) if "rules" in paths else values.get("rules")
            study = open_study(paths["study"], rules)
            synthetic = study.synthetic
            inputs |= {Path(os.path.abspath(file)) for file in study.inputs}
        code = [(cell["cell_type"], cell["source"]) for cell in notebook["cells"]]
        # A file counts by its name and content, so that a folder can be moved.
        files = {name: (file.name, digest(file)) for name, file in paths.items() if file in inputs}
        contents = sorted((file.name, digest(file)) for file in (*inputs, *after))
        key = digest_of([code, {**arguments, **files}, contents, versions()])[:16]
        return cls(path.stem, notebook, folder, arguments, paths, sorted(inputs), key, values, synthetic)

    def run(self) -> Notebook:
        from crewlab.workbench.kernel import execute  # papermill is slow to import

        return execute(self.notebook, {**self.arguments, **self.paths}, self.folder, self.kernels)

    def kill(self) -> None:
        for kernel in self.kernels:
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()

    def saved(self, path: Path) -> Notebook | None:
        try:
            notebook = read_notebook(path)
        except InputError:
            return None
        run = notebook["metadata"].get("crewlab", {})
        return notebook if run.get("key") == self.key and not run.get("error") else None

    def finish(self, outcome: Notebook, path: Path | None) -> str:
        import nbformat

        run = outcome["metadata"]["crewlab"]
        run["key"] = self.key
        if path:
            write_file(path, nbformat.writes(nbformat.from_dict(outcome)))
        return f"FAILED: {run['error']}" if run["error"] else f"{run['seconds']:.0f} s"

    def for_worker(self) -> tuple[Callable[..., Notebook], list[Path]]:
        # No Path goes along, since the worker may run another operating system.
        notebook = self.notebook
        arguments = self.arguments
        folder = _inside(self.folder)
        files = [_inside(path) for path in self.inputs]
        paths = {name: _inside(path) for name, path in self.paths.items() if path in self.inputs}
        rewritten = {paths["study"]: portable(self.paths["study"])} if "study" in paths else {}

        def run_in_a_copy(*contents: bytes) -> Notebook:
            from crewlab.workbench.kernel import execute

            with tempfile.TemporaryDirectory(prefix="crewlab-") as root:
                for name, content in zip(files, contents, strict=True):
                    write_file(Path(root, name), rewritten.get(name, content))
                Path(root, folder).mkdir(parents=True, exist_ok=True)
                located = {name: Path(root, path) for name, path in paths.items()}
                return execute(notebook, {**arguments, **located}, Path(root, folder), [])

        return run_in_a_copy, self.inputs

    def failed(self, error: Exception) -> Notebook:
        """Whatever a worker raises is this notebook's failure alone."""
        from crewlab.workbench.kernel import finished

        return finished(self.notebook, f"{type(error).__name__}: {error}", None)


def _inside(path: Path) -> str:
    """Where a file lies in a worker's copy of the tree, in which relative paths still hold."""
    return path.relative_to(path.anchor).as_posix()
