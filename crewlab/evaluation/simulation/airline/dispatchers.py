"""The rule that chooses what to do about a flight that cannot leave on time: ours, or a researcher's."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from crewlab.core.constraints import plain
from crewlab.core.errors import InputError, hint
from crewlab.core.operating import OperatingOptions
from crewlab.evaluation.simulation.airline.timetable import Ints, Values

CHOICES = ("wait", "swap", "reserve", "cancel")
WAIT, SWAP, RESERVE, CANCEL = range(len(CHOICES))


class Delays(NamedTuple):
    """The minutes of waiting that each choice leads to, at this flight and at any that it swaps with. They are
    infinite where the choice is not open."""

    wait: Values
    swap: Values
    reserve: Values


def usual_choice(delays: Delays, options: OperatingOptions) -> Ints:
    if options.strands:  # else the crew flies on after a cancellation, and is still replaced
        delays = Delays(*(np.where(delay > options.patience, np.inf, delay) for delay in delays))
    swaps = delays.swap + (options.swap_saving or 0) < delays.wait
    least = np.where(swaps, delays.swap, delays.wait)
    calls = delays.reserve + options.reserve_after < least
    least = np.where(calls, delays.reserve, least)
    choice = np.where(calls, RESERVE, np.where(swaps, SWAP, WAIT))
    return np.where(np.isinf(least), CANCEL, choice)


def own_choice(dispatcher: Callable[[pd.DataFrame], Any], table: pd.DataFrame) -> Ints:
    """A swap or a reserve that is not open counts as waiting."""
    name = f"the dispatcher {plain(dispatcher)}"
    is_open = np.ones((len(CHOICES), len(table)), bool)
    is_open[[SWAP, RESERVE]] = np.isfinite(table[["swap", "reserve"]].to_numpy().T)
    answer = np.asarray(dispatcher(table), object)
    if answer.shape not in ((), (len(table),)):
        raise InputError(
            f"{name} must return one choice, or one for each of the {len(table)} rows, not {answer.size}"
        )
    words = np.broadcast_to(answer, len(table))
    choice = pd.Index(CHOICES).get_indexer(pd.Index(words, dtype=object))
    for word in words[choice < 0][:1]:
        raise InputError(f"{name} returned {word!r}; {hint(str(word), CHOICES)}")
    return np.where(is_open[choice, np.arange(len(table))], choice, WAIT)
