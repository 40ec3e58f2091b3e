"""Find a study from wherever a notebook happens to run, or among those that come with crewlab, and write copies."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import tomli_w

from crewlab.core.errors import InputError
from crewlab.core.progress import logger
from crewlab.io.atomic import write_file, write_if_changed
from crewlab.planning.study import Study
from crewlab.planning.study_settings import file_settings, files_of

Paths = str | Path | Sequence[str | Path]


def home() -> Path:
    """The folder with notebooks/ and data/: inside an installed wheel, or the root of a checkout."""
    package = Path(__file__).parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def lay_out(folder: Path) -> dict[Path, bool]:
    """Copy them to `folder`, and say of each whether it was new. A file already there stays as it is."""
    sources = sorted(
        [*home().glob("notebooks/*.ipynb"), *home().glob("data/*.toml"), *home().glob("data/rules/*.toml")]
    )
    if not sources:
        raise InputError(f"this copy of crewlab has no notebooks or studies in {home()}; install it again")
    copied = {}
    for source in sources:
        target = folder / source.relative_to(home())
        copied[target] = not target.exists()
        if copied[target]:
            write_file(target, source.read_bytes())
    return copied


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


def slide_windows(variants: Iterable[tuple[Path, dict[str, Any]]]) -> None:
    """Complete the changes to these studies. A start alone that lies past its window's end can only mean that the
    window should move. Then all of them move, so that they can be compared."""
    moves = []
    for path, changes in variants:
        if isinstance(changes.get("window"), Mapping) and set(changes["window"]) == {"start"}:
            start = open_study(path, **changes).settings.get("window", {}).get("start")
            window = file_settings(path).get("window", {})
            if start and {"start", "end"} <= window.keys():
                moves.append((changes, window, start))
    if any(start > window["end"] for _, window, start in moves):
        logger.info("A window.start is after the study's window, so each window moves and keeps its length.")
        for changes, window, start in moves:
            changes["window"] = window | {"start": start, "end": window["end"] + (start - window["start"])}


def with_changes(path: Path, changes: Mapping[str, Any], out: Path) -> Path:
    """A copy of the study, under `out`, with other values for these keys; or the study itself, without any.

    A file serves every notebook alike, however it loads its study, and on a cluster too.
    """
    if not changes:
        return path
    study = open_study(path, **changes)
    study.inputs  # noqa: B018  (a missing file is refused in the name of the user's study)
    for key in changes:
        if isinstance(file := study.settings.get(key), Path) and not files_of(file):
            raise InputError(f"{path}: no {key} file at {file}")
    days = {"split": study.settings.get("split")} | study.settings.get("window", {})
    for early, late in pairwise(key for key in ("split", "start", "end") if days.get(key)):
        if days[early] > days[late] and {"split", "window"} & set(changes):
            raise InputError(f"{path}: {early} ({days[early]}) is after the window's {late} ({days[late]})")
    content = _toml(study.settings, os.path.abspath)
    copy = out.resolve() / "studies" / f"{path.stem}-{hashlib.sha256(content).hexdigest()[:8]}.toml"
    write_if_changed(copy, content)
    return copy


def portable(path: Path) -> bytes:
    """The study file with all its paths counting from its own folder, for another machine."""
    return _toml(file_settings(path), lambda file: Path(os.path.relpath(file, path.parent)).as_posix())


def _toml(settings: Mapping[str, Any], spell: Callable[[Path], str]) -> bytes:
    def written(value: Any) -> Any:
        if isinstance(value, Mapping):  # only a rule can be None, and "none" lifts it
            return {key: "none" if entry is None else written(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [written(entry) for entry in value]
        return spell(value) if isinstance(value, Path) else value

    return tomli_w.dumps(written(settings)).encode()
