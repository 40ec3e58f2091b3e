"""Text that a spreadsheet would run as a formula is written behind an apostrophe, and read back without."""

from __future__ import annotations

import re

import pandas as pd

# Text that already looks protected gets one more apostrophe, so that `restore` undoes `protect` exactly.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def protect(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def restore(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def to_csv(frame: pd.DataFrame, synthetic: bool = False) -> str:
    """The table without its index, as CSV that is safe to open and that the readers read back the same.

    A `synthetic` table gets a last column that says so, unless it has one.
    """
    frame = frame.assign(synthetic=True) if synthetic and "synthetic" not in frame else frame
    safe = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if isinstance(kind, pd.DatetimeTZDtype):
            safe.isetitem(place, frame.iloc[:, place].map(_iso, na_action="ignore").to_numpy())
        elif kind.kind == "O":
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(protect).to_numpy())
    safe.columns = pd.Index([protect(name) for name in frame.columns])
    return safe.to_csv(index=False, lineterminator="\n")


def _iso(time: pd.Timestamp) -> str:
    return time.isoformat(timespec="seconds" if time.second else "minutes")
