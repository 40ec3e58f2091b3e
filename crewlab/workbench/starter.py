"""The notebooks and studies that come with crewlab."""

from __future__ import annotations

from pathlib import Path

from crewlab.core.errors import InputError
from crewlab.io.atomic import write_file


def home() -> Path:
    """The folder with notebooks/ and data/: inside an installed wheel, or the root of a checkout."""
    package = Path(__file__).parents[1]
    return package / "bundled" if (package / "bundled").is_dir() else package.parent


def lay_out(folder: Path) -> dict[Path, bool]:
    """Copy them to `folder`, and say of each whether it was new. A file already there stays as it is."""
    sources = sorted([*home().glob("notebooks/*.ipynb"), *home().glob("data/*.toml")])
    if not sources:
        raise InputError(f"this copy of crewlab has no notebooks or studies in {home()}; install it again")
    copied = {}
    for source in sources:
        target = folder / source.relative_to(home())
        copied[target] = not target.exists()
        if copied[target]:
            write_file(target, source.read_bytes())
    return copied
