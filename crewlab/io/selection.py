"""Keeping the flights of some carriers and airports, and saying where that did not work as asked."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crewlab.core.airports import airport_code, known_zones
from crewlab.core.errors import InputError
from crewlab.core.history import split_flight
from crewlab.io.cells import carrier_code, each_value, is_nothing, recode

NUMBERED = (
    "numbers such as BTS's airport ids are not matched to codes, so write IATA or ICAO codes in their place"
)


@dataclass
class Selection:
    """The flights of some carriers that have both ends among some airports. It remembers what it has met."""

    carriers: set[str]
    airports: set[str]
    to_ride: bool = False  # so that it does not matter who crews a leg, or whether it flies
    seen: set[str] = field(default_factory=set)
    unnamed: int = 0  # rows that were kept, though they name no carrier
    strange: int = 0  # rows that were dropped for an airport's code of another kind than those asked for
    strange_codes: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, carrier: str | Iterable[str] | None, airports: str | Iterable[str] | None) -> Selection:
        def listed(given: Any, what: str) -> list[str]:
            if isinstance(given, str | None):
                return (given or "").replace(",", " ").split()
            names = list(given) if isinstance(given, Iterable) else [given]
            if not all(isinstance(name, str) for name in names):
                raise InputError(f"{what} must be a code or a list of codes, not {given!r}")
            return names

        carriers = {carrier_code(code) for code in listed(carrier, "carrier")}
        return cls(carriers, set(map(airport_code, listed(airports, "airports"))))

    def __call__(self, text: pd.DataFrame) -> NDArray[np.bool_]:
        """Which rows to keep. One that does not say its carrier or airport stays, to be judged later."""
        keep, unnamed = np.ones(len(text), bool), np.zeros(len(text), bool)
        if self.carriers and "origin" in text:
            if "carrier" in text:
                codes = recode(text["carrier"], carrier_code)
            else:
                flights = text.get("flight", pd.Series("", text.index, dtype="str"))
                codes = recode(flights, lambda flight: split_flight(flight)[0])
            self.seen.update(codes.unique().tolist())
            keep &= codes.isin([*self.carriers, ""]).to_numpy()
            unnamed = ((codes == "") & (text["origin"] != "")).to_numpy()
        if self.airports and "origin" in text and "destination" in text:
            keep[keep] = self._between(text.loc[keep, ["origin", "destination"]])
        self.unnamed += int((unnamed & keep).sum())
        return keep

    def _between(self, text: pd.DataFrame) -> NDArray[np.bool_]:
        ends = [recode(text[end], airport_code) for end in text]
        asked = np.array([end.isin([*self.airports, ""]) for end in ends])
        kinds = set(map(_kind, self.airports))
        strange = ~asked & np.array(
            [each_value(end, lambda code: _kind(code) not in kinds, bool) for end in ends]
        )
        doubtful = strange.any(axis=0) & (asked | strange).all(axis=0)
        self.strange += int(doubtful.sum())
        for end, rows in zip(ends, strange & doubtful, strict=True):
            self.strange_codes.update(end[rows].unique().tolist())
        return np.asarray(asked.all(axis=0))

    def wants(self, carrier: str, *ends: str) -> bool:
        self.seen.add(carrier)
        return carrier in (self.carriers or {carrier}) and (
            not self.airports or self.airports >= set(map(airport_code, ends))
        )

    def notes(self, what: str, used: set[str]) -> Iterator[str]:
        """About `what` was read, whose flights touch the `used` airports."""
        if self.unnamed:
            yield (
                f"carrier ({', '.join(sorted(self.carriers))}) could not be applied to the rows of the {what} that "
                f"name no carrier, which were kept: {self.unnamed:,}"
            )
        elif absent := self.carriers - self.seen:
            yield f"no flight of the {what} is of the carrier {', '.join(sorted(absent))}"
        if self.strange:
            yield f"in the {what}, {self._strangers()}"
        if unused := self.airports - used:
            yield f"no flight of the {what} touches {', '.join(sorted(unused))}"

    def nothing_in(self, name: str, window: str = "", left_out: Iterable[str] = ()) -> InputError:
        of = f" of {', '.join(sorted(self.carriers))}" if self.carriers else ""
        between = f" between {', '.join(sorted(self.airports))}" if self.airports else ""
        causes = [f"{name}: has no flights{of}{between}{window}", *left_out]
        if self.carriers and (seen := sorted(self.seen - {""})) and not self.carriers & self.seen:
            causes.append(f"its carriers are {', '.join(seen[:25])}")
        if self.strange:
            causes.append(self._strangers())
        return InputError("; ".join(causes))

    def _strangers(self) -> str:
        codes = sorted(self.strange_codes)
        advice = NUMBERED if _kind(codes[0]) == "number" else "add those that you want to airports"
        return (
            f"airports dropped {self.strange:,} rows whose codes are of another kind, such as "
            f"{', '.join(repr(code[:30]) for code in codes[:3])}; {advice}"
        )


def _kind(code: str) -> str:
    if re.fullmatch(r"[0-9]+([.,]0+)?", code):
        return "number"
    return "code" if (len(code) == 3 and not is_nothing(code)) or known_zones([code], {}) else "name"
