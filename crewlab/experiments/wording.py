"""Phrases that tables and findings share."""

from collections.abc import Iterable, Mapping
from typing import Any

from crewlab.core.result import Result
from crewlab.summaries import cut_short_note, sentences, unflown_note

_DRAWS = {
    "flights": "each flight draws its delay from a day of its own, as in the paper",
    "days": "whole future days are replayed",
    "stand-ins": "whole future days are replayed",
}


def change(new: float, old: float) -> str:
    """Such as "12.5% less", or "the same"."""
    if abs(new - old) <= 1e-9 * max(abs(old), 1):
        return "the same"
    size = f"{abs(new / old - 1):.{2 if abs(new / old - 1) < 0.02 else 1}%}" if old else f"{new:,.1f} minutes"
    return f"{size} {'more' if new > old else 'less'}"


def operation(settings: Mapping[str, Any]) -> str:
    """How the airline was run in a simulation with these settings."""
    waiting = "its crew" if settings["holds"] == "crews" else "its crew and its aircraft"
    reserves = f"a reserve replaces a crew that would add over {settings['reserve_after']:g} minutes"
    cancel = settings["cancel_after"]
    return sentences(
        _DRAWS[settings["draws"]],
        f"a flight waits for {waiting}",
        f"{reserves if settings['recovery'] == 'reserves' else 'there are no reserve crews'}, and "
        + (
            "no flight is cancelled for waiting"
            if cancel is None
            else f"a flight that would wait over {cancel:g} minutes is cancelled"
        ),
        "a crew that would time out does not leave" if settings.get("timeouts") == "stop" else "",
        "reserves take time to call out and to travel" if settings.get("call_out") is not None else "",
        "aircraft and crews are swapped on the ground" if settings.get("swap_saving") is not None else "",
        "a cancellation strands its crew and its aircraft"
        if settings.get("stranded_for") is not None
        else "",
    )


def limit_note(results: Iterable[Result]) -> str:
    """Says so where a time limit or Ctrl-C ended any of these searches."""
    return cut_short_note(result.cut_short for result in results)


def caveats(results: Mapping[str, Result]) -> str:
    """What must be said beside a comparison of these results: unflown legs, and searches that were cut short."""
    return sentences(legs_note(results), limit_note(results.values()))


def legs_note(results: Mapping[str, Result]) -> str:
    """Says which legs these results leave unflown, for wherever their costs are compared."""
    return unflown_note({name: result.uncovered["leg"].tolist() for name, result in results.items()})
