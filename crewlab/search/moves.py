"""How `bp` shares out its work: each step goes to the move that has lately closed most of the gap for its work."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from crewlab.core.work import spend, spent

_WORK_OF_ANY_STEP = 1000
_MOST_GAIN = 0.5  # of one step: a leap says little about the next step


@dataclass
class Move:
    """One way to close the gap, in short steps. A step's *gain* is the logarithm of the factor by which the gap fell.

    Beside its recent gains, a move is credited with its `hope`, so that one that has gained nothing still gets some
    turns. A step may yield a new hope.
    """

    start: Callable[[], Iterator[float | None]]
    hope: float
    steps: Iterator[float | None] | None = None
    over: bool = False
    # The running totals after each step.
    works: list[int] = field(default_factory=lambda: [0])
    gains: list[float] = field(default_factory=lambda: [0.0])

    def promise(self, setting_up: float) -> float:
        """Its gain for each unit of work, over the later half of its work. Any move may need `setting_up` first."""
        half = bisect_right(self.works, self.works[-1] / 2) - 1
        return (self.hope + self.gains[-1] - self.gains[half]) / (setting_up + self.works[-1] / 2)

    def step(self, gap: Callable[[], float]) -> None:
        steps = self.steps or self.start()
        self.steps = None  # so that it starts anew if it is stopped
        work = spent()
        spend(_WORK_OF_ANY_STEP)
        before = gap()
        try:
            self.hope = next(steps) or self.hope
        except StopIteration:
            self.over = True
        self.steps = steps
        after = gap()
        gain = math.log(before / after) if 0 < after < before else 0.0
        self.works.append(self.works[-1] + spent() - work)
        self.gains.append(self.gains[-1] + min(gain, _MOST_GAIN))
