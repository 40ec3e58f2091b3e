"""Step 1: from crewlab's schedule, rules and pool to the paper's problem."""

from itertools import islice
from typing import TYPE_CHECKING

from crewlab.core.aircraft import crew_families
from crewlab.core.errors import InputError
from crewlab.core.options import options_of
from crewlab.core.rules import Rules
from crewlab.core.scenarios import Scenarios
from crewlab.core.schedule import Schedule
from crewlab.paper.master import Problem
from crewlab.paper.network import flight_network
from crewlab.paper.pairings import depth_first_search, make_column

if TYPE_CHECKING:
    from crewlab.pricing.pool import Pool

MOST_PAIRINGS = 200_000
PAPERS_RULES = (
    *("bases", "base_limits", "min_turn_base", "min_turn_other", "max_turn", "aircraft_turn"),
    *("brief", "debrief", "max_duty", "max_duty_in_24h", "min_rest", "max_rest", "max_duties"),
    *("duty_guarantee", "duty_rig", "trip_rig"),
)


def beyond_the_paper(schedule: Schedule, rules: Rules) -> list[str]:
    """The names of the rules, and the traits of the schedule, that the paper's model does not have."""
    usual = Rules(bases=rules.bases)
    changed = [name for name in options_of(Rules) if getattr(rules, name) != getattr(usual, name)]
    traits = {
        "a repeating schedule": schedule.period,
        "legs carried from another window": schedule.carried,
        "several aircraft families": len(set(crew_families(schedule, rules))) > 1,
    }
    return [name for name in changed if name not in PAPERS_RULES] + [name for name in traits if traits[name]]


def make_problem(
    schedule: Schedule, rules: Rules, scenarios: Scenarios | None, pool: "Pool | None"
) -> Problem:
    """The cheapest plan's problem. A leg that lies in no legal pairing is left out."""
    if beyond := beyond_the_paper(schedule, rules):
        raise InputError(f"beyond the paper's model: {', '.join(beyond)}; use crewlab.solve")
    rules.check_against(schedule)
    network = flight_network(schedule, rules, scenarios)
    if pool is None:
        found = depth_first_search(network, rules)
    else:
        listed = pool.columns.network
        if (
            not listed.schedule.same_as(schedule)
            or listed.rules.replace(base_limits=rules.base_limits) != rules
        ):
            raise InputError("the pool was listed for another schedule or other rules")
        # Cost and delay are worked out afresh, as the pool may have been listed for other scenarios.
        legs = {leg.id: leg for leg in network}
        trips = pool.columns[: MOST_PAIRINGS + 1].pairings
        paths = (tuple(tuple(legs[step.leg] for step in duty) for duty in trip.duties) for trip in trips)
        found = (make_column(duties, rules) for duties in paths)
    pairings = list(islice(found, MOST_PAIRINGS + 1))
    if not pairings:
        raise InputError("these rules allow no pairing on this schedule")
    if len(pairings) > MOST_PAIRINGS:
        raise InputError(
            f"over {MOST_PAIRINGS:,} pairings: take fewer legs or a sample, or use crewlab.solve"
        )
    flown = {leg for k in pairings for leg in k.legs}
    if pool is not None and not pool.complete:
        from crewlab.pricing.coverage import uncovered_legs  # a sample cannot tell which legs are coverable

        for leg in sorted(set(schedule.ids) - flown - set(uncovered_legs(schedule, rules)["leg"])):
            raise InputError(f"no pairing of the sample flies leg {leg}; draw it with containing=plan")
    return Problem([leg for leg in schedule.ids if leg in flown], pairings, rules.base_limits)
