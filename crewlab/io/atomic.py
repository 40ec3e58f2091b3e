"""Write files whole or not at all, also on a kill or a full disk."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from crewlab.core.errors import InputError


def write_file(path: str | Path, content: str | bytes) -> None:
    """Replace `path` in one step, making its folder where that is missing."""
    path = Path(path)
    write_files(path.parent, {path.name: content})


def write_files(folder: str | Path, files: Mapping[str, str | bytes | None]) -> None:
    """Replace these files of `folder` as one set (None removes one), and leave its other files alone.

    Nothing changes until every new file is on disk. A new folder then appears in one step. In an old one, the
    first file is replaced in one step, old files never stand beside new ones, and the last file comes last.
    """
    folder = Path(folder)
    with _staging(folder) as stage:
        written = {name: content for name, content in files.items() if content is not None}
        for name, content in written.items():
            with open(stage / name, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        with _signals_deferred():
            if stage.parent != folder:
                folder.parent.mkdir(parents=True, exist_ok=True)
                try:
                    stage.rename(folder)
                    return
                except OSError:
                    if not folder.is_dir():  # else another process has just made it
                        raise
            for name in reversed(list(files)):
                if name != next(iter(written), None):
                    (folder / name).unlink(missing_ok=True)
            for name in written:
                os.replace(stage / name, folder / name)


def check_writable(folder: str | Path) -> None:
    """Refuse now, before a long run, a folder that could not be written after it."""
    with _staging(Path(folder)):
        pass


@contextmanager
def _staging(folder: Path) -> Iterator[Path]:
    """A hidden folder on the same disk as `folder`, removed afterwards."""
    stage = None
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is a file, not a folder")
        stage = nearest / f".crewlab-{uuid.uuid4().hex[:12]}.tmp"
        stage.mkdir()
        yield stage
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from error
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let Ctrl-C and `kill` wait until the block is over."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def write_if_changed(path: Path, content: bytes) -> None:
    """As `write_file`, but a file that already has this content keeps its time of change."""
    if not (path.is_file() and path.read_bytes() == content):
        write_file(path, content)
