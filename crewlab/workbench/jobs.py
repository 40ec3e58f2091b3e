"""One run of one notebook, and the fingerprint that says whether a saved run still stands."""

from __future__ import annotations

import hashlib
import json
import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crewlab.core.errors import InputError
from crewlab.workbench.grid import Parameter, declared
from crewlab.workbench.studies import locate, open_study

Notebook = dict[str, Any]
LIBRARIES = ("highspy", "matplotlib", "numba", "numpy", "pandas", "papermill", "pyomo", "scipy", "seaborn")


def read_notebook(path: Path) -> Notebook:
    import nbformat

    try:
        return nbformat.reads(path.read_text(encoding="utf-8"), as_version=4)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path}: not a Jupyter notebook") from None


def digest(path: Path) -> str:
    """A file's SHA-256."""
    state = path.stat()
    return _digest(path, state.st_size, state.st_mtime_ns, state.st_ctime_ns)


@cache
def _digest(path: Path, *state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def versions() -> dict[str, str]:
    """The software behind a result. A checkout changes with no new version, so its code is hashed."""
    package = Path(__file__).parents[1]
    sources = sorted(
        [
            *package.rglob("*.py"),
            *package.glob("core/*.csv"),
            *package.glob("io/*.toml"),
            *package.glob("plots/gantt.*"),
        ]
    )
    return {
        "python": platform.python_version(),
        "crewlab": version("crewlab"),
        "crewlab source": digest_of([digest(source) for source in sources])[:16],
        **{name: version(name) for name in LIBRARIES},
    }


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


@dataclass(frozen=True, eq=False)
class Job:
    """A notebook and its arguments. It runs in its own `folder`, as in JupyterLab. `paths` are the parameters that
    name files or folders; `inputs` all the files that it is seen to read."""

    notebook: Notebook
    folder: Path
    arguments: Mapping[str, Any]
    paths: Mapping[str, Path]
    inputs: tuple[Path, ...]
    key: str
    declared: Mapping[str, Parameter]
    synthetic: bool  # its study

    @classmethod
    def prepare(cls, path: Path, arguments: Mapping[str, Any], after: tuple[Path, ...] = ()) -> Job:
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
        study = None
        if "study" in paths:
            study = open_study(
                paths["study"], str(paths["rules"]) if "rules" in paths else values.get("rules")
            )
            inputs |= {Path(os.path.abspath(file)) for file in study.inputs}
        key = digest_of(
            [
                [(cell["cell_type"], cell["source"]) for cell in notebook["cells"]],
                {
                    name: paths[name].name if paths.get(name) in inputs else value
                    for name, value in arguments.items()
                },
                sorted((file.name, digest(file)) for file in (*inputs, *after)),
                {name: digest(file) for name, file in paths.items() if file in inputs},
                versions(),
            ]
        )
        synthetic = study is not None and study.synthetic
        return cls(notebook, folder, arguments, paths, tuple(sorted(inputs)), key[:16], parameters, synthetic)

    @property
    def values(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return {name: parameter.default for name, parameter in self.declared.items()} | dict(self.arguments)

    def saved(self, path: Path) -> Notebook | None:
        """The executed notebook at `path`, if it is a successful run of this very job."""
        try:
            notebook = read_notebook(path)
        except InputError:
            return None
        run = notebook["metadata"].get("crewlab", {})
        return notebook if run.get("key") == self.key and not run.get("error") else None
