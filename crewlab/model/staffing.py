"""The rows that limit a base's crews: how many are under way at once, their credit, and how many work on a day."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from crewlab.core.schedule import DAY
from crewlab.model.rows import AT_LEAST, AT_MOST, Excess, Row
from crewlab.model.terms import Block, Sum
from crewlab.pricing.columns import Columns
from crewlab.pricing.duties import Duties
from crewlab.pricing.flights import Floats, Ints, list_turns
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Prices


class UnderWay:
    """The pairings of some bases, or of one family there, that are under way at each of `times`: from the first report
    until the rest at home has ended."""

    def __init__(self, network: Network, bases: list[int], family: int | None = None) -> None:
        flights = network.flights
        limits = network.limits
        self.network = network
        self.bases = bases
        self.family = family
        self.period = limits.period
        self.times = np.unique(self._folded(flights.departure[np.isin(flights.origin, bases)] - limits.brief))
        if not limits.rest_covers_duty:  # the count peaks at a report after which some crew may be free
            ends = np.sort(self._folded(np.concatenate([self._free_again(base) for base in bases])))
            freed = np.diff(np.searchsorted(ends, self.times, "right"), append=len(ends) + 1)
            self.times = self.times[freed > 0]

    def _folded(self, times: Ints) -> Ints:
        return times % self.period if self.period else times

    def _least_rest(self, base: int) -> Ints:
        """The rest at home after each leg. A duty that ends at its base is a pairing's last."""
        rules = self.network.rules
        return (self.network.flights.destination == base) * rules.rest_at_home(rules.bases[base])

    def _rest_after(self, base: int, last: Ints, length: Ints) -> Ints:
        """The rest at home after duties with these last legs and lengths."""
        covered = (self.network.flights.destination[last] == base) & self.network.limits.rest_covers_duty
        return np.maximum(self._least_rest(base)[last], length * covered)

    def _free_again(self, base: int) -> Ints:
        """Each time at which a least rest at this base may end."""
        flights = self.network.flights
        ends = flights.arrival + self.network.limits.debrief + self._least_rest(base)
        return ends[flights.destination == base]

    def of(self, columns: Columns, places: Ints) -> Floats:
        pairing, duty = columns.duties
        resting, rest = columns.rests
        duties = self.network.duties
        groups = duties.group[duty]
        busy = np.bincount(pairing, duties.length[groups], len(columns)).astype(float)
        busy += np.bincount(resting, self.network.rests.minutes[rest], len(columns))
        for base in self.bases:
            at_home = self._rest_after(base, duties.last[groups], duties.length[groups])
            busy += np.bincount(pairing, at_home, len(columns)) * (columns.base == base)
        busy *= columns.are_from(self.bases) & (self.family is None or columns.family == self.family)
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

        def charge(part: Any, bases: Any, begin: Ints, minutes: Ints) -> None:
            prices.charge(part, before(begin + minutes) - before(begin), base=bases, family=self.family)

        def longer_rest(base: int, duties: Duties) -> Floats:
            release = flights.arrival[duties.last] + limits.debrief
            free = release + self._rest_after(base, duties.last, duties.length)
            return before(free) - before(release + self._least_rest(base)[duties.last])

        flights = network.flights
        limits = network.limits
        turns = list_turns(network.flights, self.period)
        reports = flights.departure - limits.brief
        begin = np.concatenate([flights.arrival[turns.before], reports, flights.arrival])
        onto_legs = (turns.minutes + network.block[turns.after], limits.brief + network.block)
        charge(
            "rest",
            self.bases,
            (flights.arrival + limits.debrief)[network.rests.before],
            network.rests.minutes,
        )
        for base in self.bases:
            closing = limits.debrief + self._least_rest(base)
            charge("arc", base, begin, np.concatenate([*onto_legs, closing]))
            if limits.rest_covers_duty:
                prices.charge_groups(partial(longer_rest, base), base, self.family)


class AtWork:
    """The pairings of some bases that operate a leg on each of `days`, each on its own base's clock."""

    def __init__(self, network: Network, bases: list[int]) -> None:
        day = network.flights.day[bases]
        period = network.limits.period
        self.days, places = np.unique(day % (period // DAY) if period else day, return_inverse=True)
        self.of_leg = dict(zip(bases, places.reshape(day.shape), strict=True))

    def of(self, columns: Columns, places: Ints) -> Floats:
        counts = np.zeros((len(self.days), len(columns)))
        for base, of_leg in self.of_leg.items():
            own = columns.base == base
            for legs in columns.worked_days.T:
                working = np.flatnonzero(own & (legs >= 0))
                counts[of_leg[legs[working]], working] += 1
        return counts[places]

    def charge(self, prices: Prices, places: Ints, amounts: Floats) -> None:
        by_day = np.zeros(len(self.days))
        np.add.at(by_day, places, amounts)
        for base, of_leg in self.of_leg.items():
            prices.charge("day", by_day[of_leg], base=base)


def _limit(network: Network, term: Sum, limit: int, rule: str, index: tuple, name: str) -> Row:
    price = network.rules.excess_price.get(rule)
    excess = Excess(price) if price else None
    sense = AT_LEAST if rule == "min_credit" else AT_MOST
    return Row(term, sense, limit, rule, index, rule, name, excess=excess, elastic=not price)


def _count(block: Block, place: int) -> Sum:
    return Sum(block=block, place=place, addends=np.ones(1))


def _crews(count: int) -> str:
    return f"at most {count:,} {'crew' if count == 1 else 'crews'}"


def _peak_rows(block: UnderWay, most: int, rule: str, index: tuple, name: str) -> Iterator[Row]:
    """One for each time, with one excess for all. The last part of an index tells such rows apart."""
    first = _limit(block.network, _count(block, 0), most, rule, index, name)
    for place in range(len(block.times)):
        yield replace(first, term=_count(block, place), index=(*index, place), lazy=True)


def _credit(network: Network, bases: list[int]) -> Sum:
    ridden = network.rules.deadhead_credit if network.rules.deadheads else 0
    aboard = ridden * network.block if ridden else None
    addends = np.unique([network.block, ridden * network.block])
    return Sum(leg=(1.0 - ridden) * network.block, aboard=aboard, base=bases, addends=addends)


def crew_limit_rows(network: Network) -> Iterator[Row]:
    rules = network.rules
    for base in rules.base_names:
        places = network.bases_of(base)
        if (most := rules.max_crews.get(base)) is not None:
            name = f"{_crews(most)} at {base}"
            yield from _peak_rows(UnderWay(network, places), most, "max_crews", (base,), name)
        for rule, words in (("max_credit", "at most"), ("min_credit", "at least")):
            if (limit := getattr(rules, rule).get(base)) is not None:
                name = f"{words} {limit:,} minutes of credit at {base}"
                row = _limit(network, _credit(network, places), limit, rule, (base,), name)
                yield replace(row, scale=1 / 256, tolerance=1e-6)
        if base in rules.max_crew_days:
            block = AtWork(network, places)
            for number, day in enumerate(block.days.tolist()):
                most = rules.crews_on(base, day)
                date = str(np.datetime64(network.schedule.days.start + day, "D"))
                name = f"{_crews(most)} of {base} at work on {date}"
                yield _limit(network, _count(block, number), most, "max_crew_days", (base, date), name)


def held_crew_rows(network: Network, crews: Mapping[tuple[str, str], int]) -> Iterator[Row]:
    """No more crews of any family in any domicile than `crews` has."""
    for base in dict.fromkeys(map(network.rules.domicile_of, network.rules.bases)):
        for number, family in enumerate(network.families):
            most = crews.get((base, family), 0)
            kind = f" for {family}" if len(network.families) > 1 else ""
            name = f"{_crews(most)} at {base}{kind}, as in the cheapest plan"
            block = UnderWay(network, network.bases_of(base), number)
            yield from _peak_rows(block, most, "hold_crews", (base, family), name)
