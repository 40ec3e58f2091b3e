"""Save a result to a folder, and open it again."""

import io
import json
import shutil
import zipfile
import zlib
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any

import pandas as pd

from crewlab import __version__
from crewlab.core import interrupts
from crewlab.core.errors import InputError
from crewlab.core.local_times import TimeTable, with_offsets
from crewlab.core.options import takes
from crewlab.core.plan import Plan
from crewlab.core.result import Result
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.display import to_csv
from crewlab.io.atomic import FileInUse, write_files
from crewlab.io.locks import one_writer
from crewlab.io.plans import read_plan
from crewlab.io.result_format import FIGURES, FORMAT_VERSION, decode, encode, own_sums, tables_of, to_json

# The archive alone holds the whole result, and is replaced in one step. The others are for people and
# other programs; the summary is written last, so whoever finds it finds the rest of the same run.
ARCHIVE, PAIRINGS, ROTATIONS, SUMMARY = "result.zip", "pairings.csv", "rotations.csv", "summary.json"
TIMES = "times.csv"
WORKBOOK = "plan.xlsx"
CHART = "gantt.html"
NO_PLAN = "no-plan"
_LIBRARIES = ("numpy", "pandas", "numba", "pyomo", "highspy", "gurobipy")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, RuntimeError)


@takes()
def save_result(result: Result, folder: str | Path) -> Path:
    """Write result.zip, pairings.csv, summary.json and any rotations.csv and times.csv, whole or not at all.

    They replace an earlier result. A file of one of these names that was edited, or is not from crewlab, is kept as
    pairings.kept-1.csv and so on. Only a plan replaces a plan: a result without one then goes to the folder no-plan
    inside. Returns the folder that holds the result.
    """
    folder = Path(folder)
    with interrupts.deferred():
        try:
            with one_writer(folder):
                if result.plan is not None or not _holds_a_plan(folder):
                    return _replace_result(result, folder)
        except FileInUse as error:
            spare = next(path for number in count(1) if not (path := folder / f"new-{number}").exists())
            _replace_result(result, spare)
            raise InputError(f"{error}; the earlier result stays, and the new one is in {spare}") from None
        return save_result(result, folder / NO_PLAN)


def _holds_a_plan(folder: Path) -> bool:
    return (folder / PAIRINGS).exists() or PAIRINGS in _saved_files(folder)


def _replace_result(result: Result, folder: Path) -> Path:
    views = {PAIRINGS: None if result.plan is None else pairings_csv(result.plan).encode()}
    earlier = _saved_files(folder)
    changes = {ROTATIONS: (result.rerouted, rotations_csv), TIMES: (result.retimed, times_csv)}
    for name, (is_changed, written) in changes.items():
        if is_changed and result.plan is not None:
            views[name] = written(result.schedule).encode()
        elif name in earlier:
            views[name] = None
    another_plan = PAIRINGS in earlier and any(earlier.get(name) != views[name] for name in views)
    views[SUMMARY] = to_json(summary(result), indent=1)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in {**encode(result), **views}.items():
            if content is not None:
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    stale = dict.fromkeys([WORKBOOK, CHART] if another_plan else [])
    for name in (ARCHIVE, *stale, *views):
        if (content := read_if_there(folder / name)) is not None and content != earlier.get(name):
            keep_aside(folder / name, content)
    write_files(folder, {ARCHIVE: packed.getvalue(), **stale, **views})
    if result.plan is not None:
        _forget_the_failed_run(folder / NO_PLAN)
    return folder


def _forget_the_failed_run(folder: Path) -> None:
    with suppress(InputError, OSError):
        files = _saved_files(folder)
        if PAIRINGS not in files and files == {path.name: path.read_bytes() for path in folder.iterdir()}:
            shutil.rmtree(folder)


def load_result(folder: str | Path) -> Result:
    """Open what `save_result` or `crewlab solve` wrote: a folder, or its result.zip."""
    path = Path(folder) / ARCHIVE if Path(folder).is_dir() else Path(folder)
    if not path.is_file():
        raise InputError(f"{folder}: no saved result here (a folder with {ARCHIVE})")
    try:
        with zipfile.ZipFile(path) as archive:
            return decode(archive.read)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except _DAMAGED as error:
        raise InputError(f"{path}: damaged, or not a saved result ({error})") from None


def result_beside(source: str | Path) -> Result | None:
    """The saved result that `source` is, or is the pairings.csv or plan.xlsx of."""
    path = Path(source)
    if not path.exists():
        raise InputError(f"{source}: no such file or folder")
    archive = path / ARCHIVE if path.is_dir() else path.with_name(ARCHIVE)
    own = path.is_dir() or path.name in (ARCHIVE, PAIRINGS, WORKBOOK)
    return load_result(archive) if own and archive.is_file() else None


def read_earlier(source: str | Path, schedule: Schedule, rules: Rules, **reading: Any) -> Result | Plan:
    """A plan to lock or to stay near: a table of pairings, or a saved result with any edits to its pairings.csv."""
    saved, path = result_beside(source), Path(source)
    path = path / PAIRINGS if (path / PAIRINGS).is_file() else path
    if saved and (path.is_dir() or path.name == ARCHIVE):
        return saved
    return read_plan(path, saved.schedule if saved else schedule, rules, earlier=True, **reading)


def keep_aside(path: Path, content: bytes) -> None:
    """Save a file that is about to be replaced as pairings.kept-1.csv and so on."""
    for number in count(1):
        kept = path.with_name(f"{path.stem}.kept-{number}{path.suffix}")
        if not kept.exists():
            write_files(path.parent, {kept.name: content})
        if kept.is_file() and read_if_there(kept) == content:
            return


def all_notes(result: Result) -> list[str]:
    """What was assumed in reading, in building the scenarios and in solving."""
    scenarios = () if result.scenarios is None else result.scenarios.notes
    return list(dict.fromkeys([*result.schedule.notes, *scenarios, *result.notes]))


def summary(result: Result) -> dict[str, Any]:
    """The content of summary.json."""
    scenarios = result.scenarios
    return {
        "format_version": FORMAT_VERSION,
        **{name: getattr(result, name) for name in FIGURES},
        "bound_for": result.bound_for,
        "min_cost_gap": result.min_cost_gap,
        **own_sums(result),
        **({"swaps": result.swaps} if result.rerouted else {}),
        **({"moves": result.moves} if result.retimed else {}),
        "cheapest_crews": result.cheapest_crews,
        **({"money": result.money, "currency": result.rules.currency} if result.rules.currency else {}),
        **({"change_charge": result.change_charge} if "change_price" in result.settings else {}),
        **{name: table.to_dict("records") for name, table in tables_of(result).items() if len(table)},
        **({"carried": result.schedule.carried} if result.schedule.carried else {}),
        **({"rides": len(result.schedule.rides)} if result.schedule.rides else {}),
        "legs": len(result.schedule.without_rides),
        "uncovered": result.uncovered["leg"].tolist(),
        "uncovered_reasons": dict(zip(result.uncovered["leg"], result.uncovered["reason"], strict=True)),
        "pairings": None if result.plan is None else len(result.plan),
        "scenarios": 0 if scenarios is None else len(scenarios),
        "borrowed": [] if scenarios is None else scenarios.borrowed,
        "thin_history": [] if scenarios is None else scenarios.thin,
        "synthetic": result.schedule.synthetic,
        "period": result.schedule.period,
        "notes": all_notes(result),
        "rules": result.rules.to_dict(),
        "settings": result.settings,
        "effort": {problem: asdict(effort) for problem, effort in result.effort.items()},
        "versions": _versions(),
    }


def plan_files(plan: Plan) -> dict[str, bytes]:
    """Its pairings, and any new tails and times of its schedule."""
    texts = {PAIRINGS: pairings_csv(plan)}
    if plan.schedule.planned_tails:
        texts[ROTATIONS] = rotations_csv(plan.schedule)
    if plan.schedule.shifts:
        texts[TIMES] = times_csv(plan.schedule)
    return {name: text.encode() for name, text in texts.items()}


def pairings_csv(plan: Plan) -> str:
    """A row for each leg of each pairing, with times on each airport's clock and their offset."""
    return to_csv(with_offsets(plan.to_frame()))


def rotations_csv(schedule: Schedule) -> str:
    """A row for each leg, aircraft by aircraft, with the tail that it has now and the one that was planned."""
    schedule = schedule.without_rides
    table = schedule.legs.assign(planned_tail=schedule.tails_as_planned)
    table = table[["leg", "tail", *table.columns.drop(["leg", "tail"])]]
    return to_csv(with_offsets(TimeTable.on(schedule, table.sort_values("tail", kind="stable"))))


def times_table(schedule: Schedule) -> pd.DataFrame:
    """A row for each leg, with its shift, its own columns at the new times, and the times that were planned."""
    schedule = schedule.without_rides
    table = schedule.legs.copy()
    table.insert(1, "shift", schedule.leg_shifts)
    planned = schedule.at_planned_times.legs.iloc[schedule.planned_rows].reset_index()
    table = table.assign(planned_departure=planned["departure"], planned_arrival=planned["arrival"])
    return TimeTable.on(schedule, table)


def times_csv(schedule: Schedule) -> str:
    """Without the planned times, so that it also reads as the new schedule."""
    return to_csv(with_offsets(times_table(schedule).drop(columns=["planned_departure", "planned_arrival"])))


def read_if_there(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.exists() else None
    except OSError as error:
        kind = FileInUse if isinstance(error, PermissionError) else InputError
        raise kind(f"cannot write to {path.parent}: {error.filename}: {error.strerror}") from None


def _saved_files(folder: Path) -> dict[str, bytes]:
    """The files of the result in `folder`, as crewlab wrote them."""
    packed = read_if_there(folder / ARCHIVE) or b""
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            json.loads(archive.read(SUMMARY))["versions"]["crewlab"]
            views = {PAIRINGS, ROTATIONS, TIMES, SUMMARY}.intersection(archive.namelist())
            return {ARCHIVE: packed, **{name: archive.read(name) for name in views}}
    except _DAMAGED:
        return {}


def _versions() -> dict[str, str]:
    versions = {"crewlab": __version__, "python": python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[library] = version(library)
    return versions
