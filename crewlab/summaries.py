"""Phrases that summaries and tables share."""

from __future__ import annotations

RULE_OF_THUMB = "rule-of-thumb"  # the method's name


def epsilon_label(epsilon: float | None) -> str:
    if epsilon is None:
        return "cheapest"
    return "any cost" if epsilon == float("inf") else f"ε = {100 * epsilon:.3g}%"


def synthetic_mark(synthetic: bool) -> str:
    return "synthetic " if synthetic else ""


def marked(caption: str, synthetic: bool) -> str:
    return f"{caption} (synthetic airline)" if synthetic else caption


def percent_over(value: float | None, base: float | None) -> float | None:
    return 100 * (value / base - 1) if value is not None and base else None
