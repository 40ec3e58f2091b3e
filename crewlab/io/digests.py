"""Fingerprints of input files, so that a run can be repeated."""

import hashlib
from functools import cache
from pathlib import Path

from crewlab.core.errors import InputError


def digest(path: Path) -> str:
    """A file's SHA-256."""
    try:
        state = path.stat()
        return _digest(path.absolute(), state.st_size, state.st_mtime_ns, state.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@cache
def _digest(path: Path, *state: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
