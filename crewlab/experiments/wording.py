"""Phrases that tables and findings share."""

from __future__ import annotations

from collections.abc import Iterable

from crewlab.result import Result


def sentences(*parts: str) -> str:
    """The parts that are not empty, each as a sentence."""
    return " ".join(part[0].upper() + part[1:].rstrip(".") + "." for part in dict.fromkeys(parts) if part)


def change(new: float, old: float) -> str:
    """Such as "12.5% less", or "the same"."""
    if abs(new - old) <= 1e-9 * max(abs(old), 1):
        return "the same"
    size = f"{abs(new / old - 1):.{2 if abs(new / old - 1) < 0.02 else 1}%}" if old else f"{new:,.1f} minutes"
    return f"{size} {'more' if new > old else 'less'}"


def limit_note(results: Iterable[Result]) -> str:
    """Says so where a time limit or Ctrl-C ended any of these searches."""
    stopped = [result.stop_reason in ("time_limit", "interrupted") for result in results]
    if not any(stopped):
        return ""
    share = "this search" if len(stopped) == 1 else f"{sum(stopped)} of these {len(stopped)} searches"
    return f"a time limit or an interruption ended {share}, so a longer run may find better plans"
