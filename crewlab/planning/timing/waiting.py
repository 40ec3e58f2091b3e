"""How long each flight waits in the scenarios, as a convex function of the slack in turns and connections."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from crewlab.core.aircraft import aircraft_turns
from crewlab.core.operating import OperatingOptions
from crewlab.core.plan import Plan
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.time_limits import flights_of, moved_flights
from crewlab.evaluation.own_rules import lay_out_on_clocks
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.timetable import NONE, UNKNOWN_TAIL, Ints, Mask, Values

AMPLE_SLACK = 60  # a planner sees no use in more
_BATCH = 2_000_000  # legs × scenarios at once


class Links(NamedTuple):
    """Each time that an aircraft or a crew goes from one of the simulator's legs to another, in the order of `after`.
    `slack` is that at the planned times. The `least` allowed is 0, or less where a turn was planned too short."""

    before: Ints
    after: Ints
    slack: Values
    least: Values
    of_aircraft: Mask


class Waiting:
    """Flights wait however long, as in the simulator. For shifts of up to `reach` it never gives more than that does.

    It gives less where a late duty lengthens the rest after it, which is not convex.
    """

    def __init__(self, plan: Plan, rules: Rules, scenarios: Scenarios, reach: int) -> None:
        schedule = plan.schedule
        trips = lay_out_on_clocks(plan, rules)
        longest = max((trip.away for trip in trips), default=0) - 4 * reach
        setup = Setup(schedule, trips, rules, OperatingOptions(cancel_after=None), longest)
        timetable = setup.timetable
        of_leg = flights_of(schedule)
        self.flights = sorted(set(of_leg))
        number = {flight: place for place, flight in enumerate(self.flights)}
        self.row = timetable.row
        self.flight = np.array([number[flight] for flight in of_leg])[timetable.row]
        self.counts = ~timetable.ride & (np.arange(len(timetable)) >= timetable.first_measured)
        self.links = _links(setup)
        self.reach = reach
        moved = moved_flights(schedule)
        self.shifts_now = np.array([moved.get(flight, 0) for flight in self.flights], float)
        self.own_delay = scenarios.matrix(schedule)

    def slack_at(self, shifts: Values) -> Values:
        """Of each link, given each flight's shift. An aircraft that was planned a short turn can make it."""
        links = self.links
        slack = links.slack + shifts[self.flight[links.after]] - shifts[self.flight[links.before]]
        return np.maximum(slack, 0) + np.minimum(slack - links.least, 0)

    def total(self, shifts: Values) -> float:
        slack = self.slack_at(shifts)
        waited = sum(self._fly(slack, batch)[0][self.counts].sum() for batch in self._batches())
        return float(waited / self.own_delay.shape[1])

    def tangents(self, slack: Values) -> tuple[Values, sparse.csr_array]:
        """Each flight's mean wait, and what a minute more of each link's slack saves of it, as flights × links."""
        waits = np.zeros(len(self.flights))
        saves = sparse.csr_array((len(self.flights), len(slack)))
        for own_delay in self._batches():
            wait, holding = self._fly(slack, own_delay)
            waits += np.bincount(self.flight, wait.sum(axis=1) * self.counts, len(waits))
            saves += self._chains(holding, wait + own_delay > 0)
        return waits / self.own_delay.shape[1], saves / self.own_delay.shape[1]

    def _batches(self) -> list[Values]:
        count = -(-len(self.row) * self.own_delay.shape[1] // _BATCH)
        return [part[self.row] for part in np.array_split(self.own_delay, count, axis=1)]

    def _fly(self, slack: Values, own_delay: Values) -> tuple[Values, Ints]:
        """Each leg's wait in each scenario, and the link that holds it up."""
        wait = np.zeros(own_delay.shape)
        holding = np.full(own_delay.shape, NONE)
        links = zip(self.links.before.tolist(), self.links.after.tolist(), slack.tolist(), strict=True)
        for link, (before, after, spare) in enumerate(links):
            passed_on = np.maximum(wait[before] + own_delay[before], 0) - spare
            holding[after, passed_on > wait[after]] = link
            np.maximum(wait[after], passed_on, out=wait[after])
        return wait, holding

    def _chains(self, holding: Ints, is_late: Mask) -> sparse.csr_array:
        """Follow each wait back to the delay that began it, and count the links on the way."""
        shape = (len(self.flights), len(self.links.slack))
        counts = sparse.csr_array(shape)
        legs, scenarios = np.nonzero((holding != NONE) & self.counts[:, None])
        flights = self.flight[legs]
        while len(legs):
            links = holding[legs, scenarios]
            counts += sparse.csr_array((np.ones(len(links)), (flights, links)), shape)
            legs = self.links.before[links]
            goes_on = is_late[legs, scenarios] & (holding[legs, scenarios] != NONE)
            legs = legs[goes_on]
            scenarios = scenarios[goes_on]
            flights = flights[goes_on]
        return counts


class Unevenness(Waiting):
    """A planner's stand-in for delay, which evens out the slack: the square of what each link lacks of `AMPLE_SLACK`.

    The scenarios only scale it to minutes of delay, so that a price for a move means the same.
    """

    def __init__(self, plan: Plan, rules: Rules, scenarios: Scenarios, reach: int) -> None:
        super().__init__(plan, rules, scenarios, reach)
        unmoved = np.zeros(len(self.flights))
        links = self.links
        turns = set(zip(links.before[links.of_aircraft], links.after[links.of_aircraft], strict=True))
        stays_aboard = np.array([link in turns for link in zip(links.before, links.after, strict=True)], bool)
        self.weights = 1.0 * (self.counts[links.after] & (links.of_aircraft | ~stays_aboard))
        self.weights *= max(super().total(unmoved), 1) / max(self.total(unmoved), 1)

    def total(self, shifts: Values) -> float:
        return float(self.tangents(self.slack_at(shifts))[0].sum())

    def tangents(self, slack: Values) -> tuple[Values, sparse.csr_array]:
        lacking = np.maximum(AMPLE_SLACK - slack, 0)
        flights = self.flight[self.links.after]
        shape = (len(self.flights), len(slack))
        saves = sparse.csr_array((2 * self.weights * lacking, (flights, np.arange(len(slack)))), shape)
        return np.bincount(flights, self.weights * lacking**2, len(self.flights)).astype(float), saves


def _links(setup: Setup) -> Links:
    timetable = setup.timetable
    shifts = timetable.schedule.leg_shifts[timetable.row]
    turned = np.flatnonzero(timetable.previous != NONE)
    boarded, inbound, needed = _crew_links(setup)
    before = np.append(timetable.previous[turned], inbound)
    after = np.append(turned, boarded)
    needed = np.append(np.full(len(turned), setup.turn), needed)
    ground = timetable.departure[after] - timetable.arrival[before] - (shifts[after] - shifts[before])
    of_aircraft = np.arange(len(after)) < len(turned)
    least = np.zeros(len(after))
    turns = {turn.after: turn.least - setup.turn for turn in aircraft_turns(timetable.schedule, setup.rules)}
    least[of_aircraft] = [turns.get(leg, 0) for leg in timetable.row[turned].tolist()]
    links = Links(before, after, ground - needed, least, of_aircraft)
    return Links._make(column[np.argsort(after, kind="stable")] for column in links)


def _crew_links(setup: Setup) -> tuple[Ints, Ints, Values]:
    """The legs that crews board, those that they come from, and the time that they need between the two."""
    rules = setup.rules
    duties = setup.seating.duties
    seats = {
        name: values[setup.seating.seats["inbound"] != NONE] for name, values in setup.seating.seats.items()
    }
    tail = setup.timetable.tail
    changes = (tail[seats["inbound"]] != tail[seats["flight"]]) | (tail[seats["flight"]] == UNKNOWN_TAIL)
    turn = seats["turn"] + changes * rules.aircraft_change_turn
    rest = (duties["least_rest"] * duties["rest_owed"])[seats["duty"] - 1]
    return (
        seats["flight"],
        seats["inbound"],
        np.where(seats["opens"], rules.debrief + rest + rules.brief, turn),
    )
