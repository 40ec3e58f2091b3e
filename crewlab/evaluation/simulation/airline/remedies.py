"""What can be done for a flight that cannot leave on time: work out each remedy, let the dispatcher choose, and act."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from crewlab.evaluation.simulation.airline.aircraft import Aircraft
from crewlab.evaluation.simulation.airline.crews import Crews
from crewlab.evaluation.simulation.airline.dispatchers import (
    CANCEL,
    RESERVE,
    SWAP,
    WAIT,
    Delays,
    own_choice,
    usual_choice,
)
from crewlab.evaluation.simulation.airline.log import Log
from crewlab.evaluation.simulation.airline.reserves import Offer, Reserves
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.swaps import States, Swap
from crewlab.evaluation.simulation.airline.timetable import NONE, UNKNOWN_TAIL, Ints, Mask, Values


class Trouble(NamedTuple):
    """A flight in the runs where it would be late. It has no `seat` if the plan gives it no crew."""

    flight: int
    seat: int | None
    runs: Ints
    own_delay: Values
    aircraft_wait: Values
    crew_wait: Values
    longest_wait: Values

    @property
    def wait(self) -> Values:
        return np.maximum(self.aircraft_wait, self.crew_wait)

    @property
    def times_out(self) -> Mask:
        return np.isfinite(self.wait) & (self.wait > self.longest_wait)


class Remedy(NamedTuple):
    delay: Values
    other_aircraft: Mask
    other_crew: Mask


@dataclass(frozen=True)
class Remedies:
    setup: Setup
    aircraft: Aircraft
    crews: Crews
    reserves: Reserves
    log: Log

    @property
    def least_wait(self) -> float:
        """A flight that would wait no longer than this simply waits."""
        options = self.setup.options
        if options.dispatcher is not None:
            return 0.0
        thresholds = [options.patience if options.strands else np.inf]
        if options.swap_saving is not None:
            thresholds.append(options.swap_saving)
        if options.recovery == "reserves":
            thresholds.append(options.reserve_after)
        return min(thresholds)

    def apply(self, trouble: Trouble) -> Ints:
        """Do what the dispatcher chooses, and return the runs in which that is to cancel."""
        aircraft_swap, crew_swap = self._swaps(trouble)
        swap = self._with_swaps(trouble, aircraft_swap, crew_swap)
        wait = trouble.wait
        delays = Delays(_if_legal(wait, trouble.longest_wait), swap.delay, np.full(len(wait), np.inf))
        offer = self._offer(trouble)
        other_aircraft = np.zeros(len(wait), bool)
        if offer is not None:
            delay, other_aircraft = self._with_a_reserve(trouble, offer, aircraft_swap)
            delays = delays._replace(reserve=delay)

        choice = self._choose(trouble, delays, offer)
        self._note(trouble, choice != WAIT)
        swaps_aircraft = ((choice == SWAP) & swap.other_aircraft) | ((choice == RESERVE) & other_aircraft)
        swaps_crew = (choice == SWAP) & swap.other_crew
        self.log.swaps[trouble.flight, trouble.runs] = swaps_aircraft.astype(int) + swaps_crew
        if swaps_aircraft.any():
            self.aircraft.swap(
                trouble.flight, aircraft_swap.partner[swaps_aircraft], trouble.runs[swaps_aircraft]
            )
        if trouble.seat is not None and swaps_crew.any():
            self.crews.swap(trouble.seat, crew_swap.partner[swaps_crew], trouble.runs[swaps_crew])
        if offer is not None:
            aircraft_wait = np.where(other_aircraft, aircraft_swap.wait, trouble.aircraft_wait)
            self._call(trouble, offer, aircraft_wait, choice == RESERVE)
        return trouble.runs[choice == CANCEL]

    def replace_rider(self, trouble: Trouble) -> None:
        """Where nobody is ever stranded, a reserve also stands in for a late crew that only rides."""
        offer = self._offer(trouble)
        if offer is not None:
            wait = np.maximum(self._reserve_wait(trouble, offer), trouble.aircraft_wait)
            calls = trouble.crew_wait - wait > self.setup.options.reserve_after
            self._call(trouble, offer, trouble.aircraft_wait, calls)

    def _note(self, trouble: Trouble, acts: Mask) -> None:
        """What the remedy is about to hide."""
        flight, seat, runs = trouble[:3]
        source = self.aircraft.of(flight)["last_flight"][runs]
        if seat is not None:
            crew = self.crews.of(seat)
            crew["stopped"][runs] |= trouble.times_out
            source = np.where(trouble.crew_wait > trouble.aircraft_wait, crew["last_flight"][runs], source)
        self.log.remedied[flight, runs] = np.where(acts & (trouble.wait > 0), source, NONE)

    def _swaps(self, trouble: Trouble) -> tuple[Swap, Swap]:
        flight, seat, runs = trouble[:3]
        setup = self.setup
        none = Swap.none(len(runs))
        if setup.options.swap_saving is None:
            return none, none
        of_aircraft = self.aircraft.best_swap(flight, setup.aircraft_partners[flight], runs)
        if seat is None:
            return of_aircraft, none
        others = setup.crew_partners[seat]
        return of_aircraft, self.crews.best_swap(seat, others, runs, trouble.own_delay, setup.latest_releases)

    def _with_swaps(self, trouble: Trouble, aircraft: Swap, crew: Swap) -> Remedy:
        """The best of another aircraft, another crew, and both."""
        changing = trouble.crew_wait
        if trouble.seat is not None and self.setup.rules.aircraft_change_turn:
            changing = self.crews.wait(self.crews.of(trouble.seat)[trouble.runs], trouble.seat, UNKNOWN_TAIL)
        passed_on = np.where(
            aircraft.other_flight == crew.other_flight,
            np.maximum(aircraft.passed_on, crew.passed_on),
            aircraft.passed_on + crew.passed_on,
        )
        ways = np.array(
            [
                _if_legal(np.maximum(aircraft.wait, changing), trouble.longest_wait) + aircraft.passed_on,
                _if_legal(np.maximum(trouble.aircraft_wait, crew.wait), crew.longest) + crew.passed_on,
                _if_legal(np.maximum(aircraft.wait, crew.wait), crew.longest) + passed_on,
            ]
        )
        best = ways.argmin(axis=0)
        return Remedy(ways.min(axis=0), other_aircraft=best != 1, other_crew=best != 0)

    def _offer(self, trouble: Trouble) -> Offer | None:
        """A late crew is known of when its last flight leaves. Any other trouble shows at the planned departure."""
        flight, seat, runs = trouble[:3]
        if seat is None or self.setup.options.recovery != "reserves":
            return None
        departure = self.setup.timetable.departure[flight]
        news = np.minimum(self.crews.of(seat)["news"][runs], departure)
        called = np.where(trouble.crew_wait > 0, news, departure)
        seats = self.crews.seats
        family = self.crews.duties["family"][seats["duty"][seat]]
        return self.reserves.offer(flight, family, called, seats["turn"][seat], runs)

    def _reserve_wait(self, trouble: Trouble, offer: Offer) -> Values:
        """A crew's lateness adds to the flight's own delay. But a time-out shows during that delay, so the reserve
        for it is on its way meanwhile."""
        needed = self.setup.timetable.departure[trouble.flight] + trouble.times_out * np.maximum(
            trouble.own_delay, 0
        )
        return np.maximum(offer.ready - needed, 0)

    def _reserve(self, trouble: Trouble, offer: Offer, aircraft_wait: Values) -> tuple[States, Values]:
        """The reserve as it would board, and how long the flight then waits."""
        assert trouble.seat is not None
        departure = self.setup.timetable.departure[trouble.flight]
        own_wait = self._reserve_wait(trouble, offer)
        wait = np.maximum(own_wait, aircraft_wait)
        report = np.full(len(wait), departure - self.setup.rules.brief)
        if self.setup.options.call_out is not None:  # it is told to come just in time
            comes = np.isfinite(wait)
            report[comes] += wait[comes] + np.maximum(trouble.own_delay[comes], 0) - offer.journey[comes]
        crew = self.crews.reserves(trouble.seat, trouble.runs, departure + own_wait, report, offer.clock)
        return crew, _if_legal(wait, self.crews.longest_wait(crew, trouble.seat, trouble.own_delay))

    def _with_a_reserve(self, trouble: Trouble, offer: Offer, aircraft: Swap) -> tuple[Values, Mask]:
        """Its delay, and whether it takes another aircraft, which it does where that saves as much as any swap must."""
        delay = self._reserve(trouble, offer, trouble.aircraft_wait)[1]
        saving = self.setup.options.swap_saving
        if saving is None:
            return delay, np.zeros(len(delay), bool)
        swapped = self._reserve(trouble, offer, aircraft.wait)[1] + aircraft.passed_on
        better = swapped + saving < delay
        return np.where(better, swapped, delay), better

    def _call(self, trouble: Trouble, offer: Offer, aircraft_wait: Values, calls: Mask) -> None:
        if trouble.seat is None or not calls.any():
            return
        runs = trouble.runs[calls]
        on_duty = self.crews.of(trouble.seat)
        self.log.end_duties(trouble.flight, on_duty[runs], runs)
        self.log.reserves[trouble.flight, runs] += 1
        on_duty[runs] = self._reserve(trouble, offer, aircraft_wait)[0][calls]
        last_days = self.crews.duties["last_day"][on_duty["own_duty"][runs]]
        self.reserves.call(trouble.flight, offer.pool[calls], last_days, runs)

    def _choose(self, trouble: Trouble, delays: Delays, offer: Offer | None) -> Ints:
        dispatcher = self.setup.options.dispatcher
        if dispatcher is None:
            return usual_choice(delays, self.setup.options)
        timetable = self.setup.timetable
        airports = timetable.schedule.airports
        facts = {
            "leg": timetable.schedule.ids[timetable.row[trouble.flight]],
            "origin": airports[timetable.origin[trouble.flight]],
            "destination": airports[timetable.destination[trouble.flight]],
            "legs_left": 0 if trouble.seat is None else self.crews.seats["legs_left"][trouble.seat],
            "own_delay": trouble.own_delay,
            "aircraft_wait": trouble.aircraft_wait,
            "crew_wait": trouble.crew_wait,
            "reserves_left": 0.0 if offer is None else offer.left,
        }
        return own_choice(dispatcher, pd.DataFrame(facts | delays._asdict()))


def _if_legal(wait: Values, longest: Values) -> Values:
    return np.where(wait <= longest, wait, np.inf)
