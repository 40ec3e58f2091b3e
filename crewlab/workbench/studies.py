"""Find a study from wherever a notebook happens to run."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from crewlab.core.errors import InputError
from crewlab.io.atomic import write_if_changed
from crewlab.planning.study import Study

Paths = str | Path | Sequence[str | Path]


def locate(path: str | Path, *starts: Path) -> Path:
    """`path` under the first of `starts` that has it, itself or in a folder above; by default, the working folder.

    JupyterLab runs a notebook in its own folder and papermill in the caller's.
    """
    for start in (start.resolve() for start in starts or [Path.cwd()]):
        for folder in (start, *start.parents):
            if (found := folder / Path(path).expanduser()).exists():
                return found.resolve()
    raise InputError(f"{path}: no such file, here or in a folder above {Path.cwd()}")


def open_study(path: str | Path, rules: Mapping[str, Any] | str | None = None, **overrides: Any) -> Study:
    """Load a study. `rules` is a mapping of changes to its rules, a preset's name or a rules file."""
    if isinstance(rules, str):
        rules = str(locate(rules)) if Path(rules).suffix else {"preset": rules}
    if rules is not None:
        overrides["rules"] = rules
    return Study.load(locate(path), **overrides)


def with_history(path: Path, history: Paths | None, out: Path) -> Path:
    """A copy of the study, under `out`, that reads these files as its history; or the study itself, without any.

    A file serves every notebook alike, however it loads its study, and on a cluster too.
    """
    if history is None:
        return path
    study = Study.load(path, history=history)
    study.inputs  # noqa: B018  (a missing file is refused in the name of the user's study)

    def absolute(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [absolute(item) for item in value]
        return os.path.abspath(value) if isinstance(value, Path) else value

    content = tomli_w.dumps({key: absolute(value) for key, value in study.settings.items()}).encode()
    copy = out.resolve() / "studies" / f"{path.stem}-{hashlib.sha256(content).hexdigest()[:8]}.toml"
    write_if_changed(copy, content)
    return copy
