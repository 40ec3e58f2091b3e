"""Fly a timetable with one plan's crews. This one loop serves every way of operating."""

import numpy as np

from crewlab.evaluation.simulation.airline.aircraft import Aircraft
from crewlab.evaluation.simulation.airline.crews import Crews
from crewlab.evaluation.simulation.airline.log import Log
from crewlab.evaluation.simulation.airline.remedies import Remedies, Trouble
from crewlab.evaluation.simulation.airline.reserves import Reserves
from crewlab.evaluation.simulation.airline.setup import Setup
from crewlab.evaluation.simulation.airline.timetable import Ints, Mask, Values


def fly(setup: Setup, own_delay: Values, recorded_cancelled: Mask) -> Log:
    """Both draws are flights × runs, in the planned order of the flights."""
    places = setup.timetable.planned_place
    airline = _Airline(setup, own_delay[places])
    for flight, place in enumerate(places.tolist()):
        airline.dispatch(flight, recorded_cancelled[place])
    airline.log.reserves_in_use = airline.remedies.reserves.in_use
    return airline.log


def _in_runs(trouble: Trouble, chosen: Mask) -> Trouble:
    return Trouble(
        trouble.flight, trouble.seat, trouble.runs[chosen], *(values[chosen] for values in trouble[3:])
    )


class _Airline:
    def __init__(self, setup: Setup, own_delay: Values) -> None:
        runs = own_delay.shape[1]
        self.setup = setup
        self.options = setup.options
        self.seats = setup.seating.seats
        self.runs = np.arange(runs)
        self.log = Log(setup.timetable, len(self.seats["flight"]), own_delay)
        self.aircraft = Aircraft(setup.timetable, setup.options, setup.turn, runs)
        self.crews = Crews(setup.timetable, setup.seating, setup.rules, setup.options, runs)
        reserves = Reserves(setup.pools, setup.timetable, setup.options, runs)
        self.remedies = Remedies(setup, self.aircraft, self.crews, reserves, self.log)
        self.least_wait = self.remedies.least_wait

    def dispatch(self, flight: int, recorded_cancelled: Mask) -> None:
        on_board = self.setup.seating.on_board[flight]
        for seat in on_board:
            if self.seats["opens"][seat]:
                self.crews.report(seat)
        operator = next((seat for seat in on_board if self.seats["operates"][seat]), None)

        # Where nobody is stranded, a flight that the record cancels is flown all the same, and only counted.
        given_up = recorded_cancelled & self.options.strands
        outlook = self._outlook(flight, operator)
        troubled = ((outlook.wait > self.least_wait) | np.isinf(outlook.wait) | outlook.times_out) & ~given_up
        if troubled.any():
            given_up[self.remedies.apply(_in_runs(outlook, troubled))] = True
            outlook = self._outlook(flight, operator)

        self.log.source[flight] = self.aircraft.of(flight)["last_flight"]
        self.log.held[flight] = outlook.aircraft_wait
        for seat in on_board:
            self._board(seat, outlook)
        wait = self.log.held[flight]
        self._leave(flight, outlook, given_up | np.isinf(wait) | (wait > outlook.longest_wait))
        self.log.cancelled[flight] |= recorded_cancelled

    def _tail(self, flight: int) -> Ints:
        return self.aircraft.tail(self.aircraft.of(flight))

    def _outlook(self, flight: int, seat: int | None) -> Trouble:
        """How the flight stands in every run, if nothing more is done."""
        own_delay = self.log.own_delay[flight]
        aircraft_wait = self.aircraft.wait(self.aircraft.of(flight), flight)
        crew_wait = np.zeros(len(own_delay))
        longest_wait = np.full(len(own_delay), np.inf)
        if seat is not None:
            crew = self.crews.of(seat)
            crew_wait = self.crews.wait(crew, seat, self._tail(flight))
            longest_wait = self.crews.longest_wait(crew, seat, own_delay)
        return Trouble(flight, seat, self.runs, own_delay, aircraft_wait, crew_wait, longest_wait)

    def _board(self, seat: int, outlook: Trouble) -> None:
        flight = outlook.flight
        wait = outlook.crew_wait
        self.log.aboard[seat] = True
        if seat != outlook.seat:
            wait, self.log.aboard[seat] = self._rider(seat, outlook)
        holds = self.log.aboard[seat] & (wait > self.log.held[flight])
        self.log.held[flight, holds] = wait[holds]
        self.log.waited_for[flight, holds] = seat
        self.log.source[flight, holds] = self.crews.of(seat)["last_flight"][holds]

    def _rider(self, seat: int, outlook: Trouble) -> tuple[Values, Mask]:
        """How long the flight would wait for a riding crew, and whether it does."""
        flight = outlook.flight
        options = self.options
        wait = self.crews.wait(self.crews.of(seat), seat, self._tail(flight))
        if not self.options.strands:
            late = wait - outlook.aircraft_wait > options.reserve_after
            if options.recovery == "reserves" and late.any():
                self.remedies.replace_rider(_in_runs(outlook._replace(seat=seat, crew_wait=wait), late))
                wait = self.crews.wait(self.crews.of(seat), seat, self._tail(flight))
            return wait, np.ones(len(wait), bool)
        if self.setup.timetable.ride[flight]:  # another's flight waits for nobody
            return np.zeros(len(wait)), wait <= np.maximum(outlook.own_delay, 0)
        return wait, wait <= np.minimum(outlook.wait + options.reserve_after, outlook.longest_wait)

    def _leave(self, flight: int, outlook: Trouble, given_up: Mask) -> None:
        log = self.log
        wait = log.held[flight].copy()
        if self.options.strands:
            log.held[flight, given_up] = 0
        elif self.options.dispatcher is None:  # its crews and aircraft then go on, on time
            given_up = given_up | (wait > self.options.patience)
            log.held[flight] = np.minimum(wait, self.options.patience)
        log.held_by_aircraft[flight] = np.minimum(outlook.aircraft_wait, log.held[flight])
        log.cancelled[flight] = given_up
        late = np.where(given_up, 0, np.maximum(wait + outlook.own_delay, 0))
        log.late[flight] = late

        took_off = self.setup.timetable.departure[flight] + np.maximum(log.held[flight], late)
        stays = given_up & self.options.strands
        tail = self._tail(flight)
        log.aircraft[flight] = self.aircraft.of(flight)["name"]
        self.aircraft.move(flight, late, stays)
        for seat in self.setup.seating.on_board[flight]:
            crew = self.crews.of(seat)
            log.aboard[seat] &= ~stays
            log.crew[seat] = crew["name"]
            log.report[seat] = crew["report"]
            self.crews.move(seat, took_off, late, tail, ~log.aboard[seat])
            if self.seats["closes"][seat]:
                log.end_duties(flight, crew)
                violations, overrun_pay = self.crews.release(seat)
                log.violations[flight] += violations
                log.overrun_pay[flight] += overrun_pay
