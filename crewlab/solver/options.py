"""The arguments of a solve, checked."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from crewlab.errors import InputError
from crewlab.scenarios import DELAY_MODELS
from crewlab.solver.methods import METHODS
from crewlab.solver.pool_pricing import PoolPricing
from crewlab.solver.simplex import SOLVERS


def check_number(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}")


@dataclass(frozen=True)
class Options:
    method: str = "bp"
    delay_model: str = "crew"
    solver: str = "highs"
    pricing: PoolPricing | None = None
    gap: float = 1e-4
    time_limit: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name, known in (("method", METHODS), ("delay_model", DELAY_MODELS), ("solver", SOLVERS)):
            if getattr(self, name) not in known:
                raise InputError(f"{name} is one of {', '.join(known)}, not {getattr(self, name)!r}")
        if not isinstance(self.pricing, PoolPricing | None):
            raise InputError(f"pricing is None, for the duty network, or a PoolPricing, not {self.pricing!r}")
        check_number("gap", self.gap)
        check_number("time_limit", self.time_limit or 0)
        if not isinstance(self.seed, int | np.integer) or not 0 <= self.seed < 2 * 10**9:
            raise InputError(f"seed must be a whole number from 0 to 2 billion, not {self.seed!r}")

    @property
    def sampled(self) -> bool:
        return self.pricing is not None and self.pricing.pool is not None and not self.pricing.pool.complete

    def settings(self) -> dict[str, Any]:
        """What a result keeps of these, besides its own fields."""
        settings = {"solver": self.solver, "gap": self.gap, "time_limit": self.time_limit}
        settings |= {"seed": int(self.seed), "pricing": "network" if self.pricing is None else "pool"}
        if self.pricing is not None:
            settings |= {name: value for name, value in vars(self.pricing).items() if name != "pool"}
            settings |= {"sample": len(self.pricing.pool or ())} if self.sampled else {}
        return settings
