"""A job, such as a notebook to run or a plan to make, and the fingerprints that say whether a saved one stands."""

from __future__ import annotations

import hashlib
import json
import platform
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from crewlab.planning.study import digest

LIBRARIES = ("highspy", "matplotlib", "numba", "numpy", "pandas", "papermill", "pyomo", "scipy", "seaborn")


class Job(ABC):
    """What `run_jobs` needs of a piece of work."""

    label: str
    kill: Callable[[], None] | None = None  # a job that starts a process of its own can end it

    @abstractmethod
    def run(self) -> Any: ...

    @abstractmethod
    def saved(self, path: Path) -> Any:
        """The outcome at `path`, if it is a successful run of this very job; else None."""

    @abstractmethod
    def finish(self, outcome: Any, path: Path | None) -> str:
        """Save the outcome at `path`, if there is one, and say in a few words how the job ended."""

    def for_worker(self) -> tuple[Callable[..., Any], list[Path]]:
        """A function that does the job on another machine, and the files whose contents it takes."""
        return self.run, []

    def failed(self, error: Exception) -> Any:
        """What becomes of an error on a cluster."""
        raise error


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def versions() -> dict[str, str]:
    """The software behind a result. A checkout changes with no new version, so its code is hashed."""
    package = Path(__file__).parents[1]
    patterns = ("**/*.py", "core/*.csv", "io/*.toml", "plots/gantt.*")
    sources = sorted(source for pattern in patterns for source in package.glob(pattern))
    return {
        "python": platform.python_version(),
        "crewlab": version("crewlab"),
        "crewlab source": digest_of([digest(source) for source in sources])[:16],
        **{name: version(name) for name in LIBRARIES},
    }
