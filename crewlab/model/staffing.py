"""The rows that limit a base's crews: how many are under way at once, their credit, and how many work on a day."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crewlab.core.schedule import DAY
from crewlab.model.rows import AT_MOST, Excess, Row
from crewlab.model.terms import Block, Sum
from crewlab.pricing.arcs import on_legs
from crewlab.pricing.columns import Columns
from crewlab.pricing.flights import Floats, Ints, list_turns
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Prices


class UnderWay:
    """The pairings of a base, or of one family there, that are under way at each of `times`: from the first report
    until the rest at home has ended."""

    def __init__(self, network: Network, base: int, family: int | None = None) -> None:
        flights = network.flights
        limits = network.limits
        self.network = network
        self.base = base
        self.family = family
        self.period = limits.period
        self.least_rest = network.rules.rest_at_home(network.rules.bases[base])
        self.home = flights.destination == base  # a duty that ends with such a leg is a pairing's last
        starts = np.unique(self._folded(flights.departure[flights.origin == base] - limits.brief))
        ends = flights.arrival[self.home] + limits.debrief + self.least_rest
        if limits.rest_covers_duty:
            last = network.duties.last
            ends = (flights.arrival[last] + limits.debrief + self._rest_after())[self.home[last]]
        ends = np.sort(self._folded(ends))
        # The count peaks at a report after which some crew may be free before the next.
        self.times = starts[np.diff(np.searchsorted(ends, starts, "right"), append=len(ends) + 1) > 0]

    def _folded(self, times: Ints) -> Ints:
        return times % self.period if self.period else times

    def _rest_after(self, groups: Any = slice(None)) -> Ints:
        """The rest at home after each of these groups of duties."""
        duties = self.network.duties
        covers = self.network.limits.rest_covers_duty
        return self.home[duties.last[groups]] * np.maximum(self.least_rest, duties.length[groups] * covers)

    def of(self, columns: Columns, places: Ints) -> Floats:
        pairing, duty = columns.duties
        resting, rest = columns.rests
        duties = self.network.duties
        groups = duties.group[duty]
        busy = np.bincount(pairing, duties.length[groups] + self._rest_after(groups), len(columns))
        busy = busy + np.bincount(resting, self.network.rests.minutes[rest], len(columns))
        busy *= (columns.base == self.base) & (self.family is None or columns.family == self.family)
        reports = self.network.flights.departure[columns.first_leg] - self.network.limits.brief
        since = self.times[places, None] - reports
        if self.period:  # each whole period keeps one more copy under way
            return np.ceil((busy - since % self.period) / self.period)
        return ((since >= 0) & (since < busy)).astype(float)

    def charge(self, prices: Prices, places: Ints, amounts: Floats) -> None:
        network = self.network
        order = np.argsort(places)
        times = self.times[places[order]]
        running = np.append(0.0, np.cumsum(amounts[order]))

        def before(moments: Ints) -> Floats:
            periods = moments // self.period if self.period else 0
            return running[np.searchsorted(times, self._folded(moments))] + periods * running[-1]

        def charge(part: Any, begin: Ints, minutes: Ints, each: Any = slice(None)) -> None:
            during = before(begin + minutes) - before(begin)
            prices.charge(part, during[each], base=self.base, family=self.family)

        flights = network.flights
        limits = network.limits
        turns = list_turns(network.flights, self.period)
        reports = flights.departure - limits.brief
        begin = np.concatenate([flights.arrival[turns.before], reports, flights.arrival])
        closing = limits.debrief + self.home * self.least_rest
        onto_legs = (turns.minutes + network.block[turns.after], limits.brief + network.block)
        charge("arc", begin, np.concatenate([*onto_legs, closing]))
        charge("rest", (flights.arrival + limits.debrief)[network.rests.before], network.rests.minutes)
        if limits.rest_covers_duty:
            last = network.duties.last
            longer = self._rest_after() - self.home[last] * self.least_rest
            charge("duty", (flights.arrival + closing)[last], longer, network.duties.group)


class AtWork:
    """The pairings of a base that operate a leg on each of `days`."""

    def __init__(self, network: Network, base: int) -> None:
        day = network.flights.day[base]
        period = network.limits.period
        self.base = base
        self.days, self.of_leg = np.unique(day % (period // DAY) if period else day, return_inverse=True)

    def of(self, columns: Columns, places: Ints) -> Floats:
        counts = np.zeros((len(self.days), len(columns)))
        own = columns.base == self.base
        for legs in columns.worked_days.T:
            working = np.flatnonzero(own & (legs >= 0))
            counts[self.of_leg[legs[working]], working] += 1
        return counts[places]

    def charge(self, prices: Prices, places: Ints, amounts: Floats) -> None:
        by_day = np.zeros(len(self.days))
        np.add.at(by_day, places, amounts)
        prices.charge("day", by_day[self.of_leg], base=self.base)


def _limit(network: Network, term: Sum, most: int, rule: str, index: tuple, name: str) -> Row:
    price = network.rules.excess_price.get(rule)
    excess = Excess(price) if price else None
    return Row(term, AT_MOST, most, rule, index, rule, name, excess=excess, elastic=not price)


def _count(block: Block, place: int) -> Sum:
    return Sum(block=block, place=place, addends=np.ones(1))


def _crews(count: int) -> str:
    return f"at most {count:,} {'crew' if count == 1 else 'crews'}"


def _peak_rows(block: UnderWay, most: int, rule: str, index: tuple, name: str) -> Iterator[Row]:
    """One for each time, with one excess for all. The last part of an index tells such rows apart."""
    first = _limit(block.network, _count(block, 0), most, rule, index, name)
    for place in range(len(block.times)):
        yield replace(first, term=_count(block, place), index=(*index, place), lazy=True)


def _credit(network: Network, base: int) -> Sum:
    ridden = network.rules.deadhead_credit if network.rules.deadheads else 0
    arc = on_legs(network.flights, ridden * network.block) if ridden else None
    return Sum(leg=(1.0 - ridden) * network.block, arc=arc, base=base, addends=np.array([1.0, ridden]))


def crew_limit_rows(network: Network) -> Iterator[Row]:
    rules = network.rules
    for place, base in enumerate(rules.bases):
        if (most := rules.max_crews.get(base)) is not None:
            name = f"{_crews(most)} at {base}"
            yield from _peak_rows(UnderWay(network, place), most, "max_crews", (base,), name)
        if (most := rules.max_credit.get(base)) is not None:
            name = f"at most {most:,} minutes of credit at {base}"
            row = _limit(network, _credit(network, place), most, "max_credit", (base,), name)
            yield replace(row, scale=1 / 256, tolerance=1e-6)
        if base in rules.max_crew_days:
            block = AtWork(network, place)
            for number, day in enumerate(block.days.tolist()):
                most = rules.crews_on(base, day)
                date = str(np.datetime64(network.schedule.days.start + day, "D"))
                name = f"{_crews(most)} of {base} at work on {date}"
                yield _limit(network, _count(block, number), most, "max_crew_days", (base, date), name)


def held_crew_rows(network: Network, crews: Mapping[tuple[str, str], int]) -> Iterator[Row]:
    """No more crews of any family at any base than `crews` has."""
    for place, base in enumerate(network.rules.bases):
        for number, family in enumerate(network.families):
            most = crews.get((base, family), 0)
            kind = f" for {family}" if len(network.families) > 1 else ""
            name = f"{_crews(most)} at {base}{kind}, as in the cheapest plan"
            yield from _peak_rows(UnderWay(network, place, number), most, "hold_crews", (base, family), name)
