"""The prices and bans of the rule `avoid` on connections, rests and reports, laid on the flight network."""

import numpy as np

from crewlab.core.avoidance import avoided_costs, report_table
from crewlab.core.rules import Rules
from crewlab.core.schedule import DAY, Schedule
from crewlab.pricing.flights import Flights, Floats, Limits, Links, list_rests, list_turns
from crewlab.pricing.jit import Checkpoint
from crewlab.pricing.tables import link_table, weigh_in_batches


def with_avoidances(
    flights: Flights, limits: Limits, schedule: Schedule, rules: Rules, checkpoint: Checkpoint
) -> tuple[Flights, Floats]:
    """The network without the banned connections, and the price of each that is left."""

    def costs(table: str, links: Links) -> Floats:
        return weigh_in_batches(
            len(links.before),
            lambda rows: avoided_costs(
                rules.avoided(table), link_table(schedule, flights, *links.only(rows))
            ),
            checkpoint,
        )

    if avoided := rules.avoided("reports"):
        flights = flights._replace(jump_cost=avoided_costs(avoided, report_table(np.arange(DAY))))
    if rules.avoided("rests"):
        flights = flights._replace(rest_cost=costs("rests", list_rests(flights, limits, schedule, rules)))
    if not rules.avoided("connections"):
        return flights, np.zeros(len(flights.next_leg))
    turns = list_turns(flights, limits.period)
    turn_costs = costs("connections", turns)
    allowed = np.isfinite(turn_costs)
    flights = flights._replace(
        next_start=np.searchsorted(turns.before[allowed], np.arange(len(schedule) + 1)),
        next_leg=turns.after[allowed],
        next_slack=turns.slack[allowed],
    )
    return flights, turn_costs[allowed]
