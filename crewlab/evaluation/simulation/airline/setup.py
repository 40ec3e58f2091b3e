"""All about one plan and one way of operating that is the same in every run."""

from functools import cached_property

from crewlab.core.operating import OperatingOptions
from crewlab.core.rules import Rules
from crewlab.core.schedule import Schedule
from crewlab.evaluation.simulation.airline import seats
from crewlab.evaluation.simulation.airline.aircraft import aircraft_partners
from crewlab.evaluation.simulation.airline.duty_limits import latest_releases
from crewlab.evaluation.simulation.airline.reserves import build_pools
from crewlab.evaluation.simulation.airline.timetable import Ints, Values, build_timetable
from crewlab.evaluation.timeline import Trip


class Setup:
    """Plans that share their draws need timetables of one length, so they share the `longest_pairing`."""

    def __init__(
        self,
        schedule: Schedule,
        trips: list[Trip],
        rules: Rules,
        options: OperatingOptions,
        longest_pairing: int,
    ) -> None:
        self.trips = trips
        self.rules = rules
        self.options = options
        self.turn = options.turn_under(rules.aircraft_turn)
        self.timetable = build_timetable(schedule, self.turn, longest_pairing, options.strands)
        self.seating = seats.seat_crews(trips, self.timetable, rules)
        self.pools = build_pools(self.timetable, rules, options)

    @cached_property
    def aircraft_partners(self) -> list[Ints]:
        return aircraft_partners(self.timetable, self.rules)

    @cached_property
    def crew_partners(self) -> list[Ints]:
        return seats.crew_partners(self.seating, self.timetable)

    @cached_property
    def latest_releases(self) -> Values:
        return latest_releases(self.seating, self.rules)
