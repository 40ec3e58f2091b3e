"""Lower bounds on the rest of any pairing, and the duties that can therefore still be of use.

They ignore the rules that tie duties together, but follow the charge for a day exactly: were it refunded to a crew that
never paid it, riding to and fro would seem to earn money, and the bounds would prune nothing.
"""

from __future__ import annotations

import numpy as np

from crewlab.pricing.choices import Choices
from crewlab.pricing.days import IDLE_FIRST, shared_day, stays_paid
from crewlab.pricing.duties import Duties
from crewlab.pricing.flights import Flights, Floats, Limits, Mask
from crewlab.pricing.jit import inner, kernel
from crewlab.pricing.network import Network
from crewlab.pricing.prices import Charges, rest_charge

# Where a crew stands: before a duty that opens with a leg, or after one that closes with it. The leg's day is as a rule
# paid for after it and not before. The exceptions exist only where days are charged.
BEFORE, AFTER, BEFORE_PAID, AFTER_UNPAID = range(4)


@inner
def _rest(
    flights: Flights, limits: Limits, charges: Charges, leg: int, slot: int, stand: int
) -> tuple[float, float, int]:
    """What a rest adds to `on_pay` and to `on_rig`, and where the crew stands then."""
    stay = rest_charge(flights, limits, charges, leg, slot)
    rest = flights.board_time[slot] - flights.arrival[leg] - limits.brief - limits.debrief
    paid = stand == AFTER and shared_day(flights, charges.home, charges.day, leg, slot) > 0
    return stay, stay + charges.cost * limits.trip_rig * rest, BEFORE_PAID if paid else BEFORE


@inner
def _duty(
    limits: Limits, charges: Charges, choices: Choices, leg: int, length: int, choice: int, stand: int
) -> tuple[float, float, int]:
    """The same for a duty."""
    marks = choices.marks[choice]
    paid = stand == BEFORE_PAID
    refund = charges.day[leg] if paid and not marks & IDLE_FIRST else 0.0
    on_rig = choices.value[choice] + charges.cost * limits.trip_rig * length - refund
    return choices.on_pay[choice] - refund, on_rig, AFTER if stays_paid(paid, marks) else AFTER_UNPAID


@inner
def _bound_after(
    flights: Flights,
    limits: Limits,
    charges: Charges,
    base: int,
    out: Floats,
    count: int,
    stand: int,
    leg: int,
) -> None:
    """The remainder after a duty that closes with `leg`, from those before the next duties."""
    on_pay = on_rig = 0.0 if flights.destination[leg] == base else np.inf
    if flights.destination[leg] != base and count + 1 < limits.max_duties:
        for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
            pay, rig, then = _rest(flights, limits, charges, leg, slot, stand)
            on_pay = min(on_pay, out[count + 1, then, flights.board_leg[slot], 0] + pay)
            on_rig = min(on_rig, out[count + 1, then, flights.board_leg[slot], 1] + rig)
    out[count, stand, leg, 0] = on_pay
    out[count, stand, leg, 1] = on_rig


@kernel
def _bound_remainders(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    base: int,
    out: Floats,
) -> None:
    """A remainder after a duty is NaN until some choice asks for it."""
    for count in range(limits.max_duties - 1, -1, -1):
        for stand in range(BEFORE, out.shape[1], 2):
            for leg in range(len(flights.arrival)):
                on_pay = on_rig = np.inf
                opens = (flights.origin[leg] == base) == (count == 0)
                for choice in range(choices.start[leg], choices.end[leg] if opens else 0):
                    if choices.bases[choice] >> base & 1:
                        last = duties.last[choices.group[choice]]
                        length = duties.length[choices.group[choice]]
                        pay, rig, then = _duty(limits, charges, choices, leg, length, choice, stand)
                        for after in range(AFTER, out.shape[1] * np.isnan(out[count, AFTER, last, 0]), 2):
                            _bound_after(flights, limits, charges, base, out, count, after, last)
                        on_pay = min(on_pay, pay + out[count, then, last, 0])
                        on_rig = min(on_rig, rig + out[count, then, last, 1])
                out[count, stand, leg, 0] = on_pay
                out[count, stand, leg, 1] = on_rig


def remainders(network: Network, charges: Charges, choices: Choices, base: int) -> Floats:
    """Lower bounds on what a pairing of `base` has yet to add. They are indexed by the duty's place in the pairing,
    where the crew stands, the leg, and 0 for `on_pay` or 1 for `on_rig`. They are NaN after a leg that closes none of
    the base's choices there."""
    out = np.full((network.limits.max_duties, 4 if len(charges.day) else 2, len(network.block), 2), np.nan)
    _bound_remainders(network.flights, network.limits, network.duties, charges, choices, base, out)
    return out


@inner
def _lower(least: Floats, stand: int, leg: int, on_pay: float, on_rig: float) -> None:
    least[stand, leg, 0] = min(least[stand, leg, 0], on_pay)
    least[stand, leg, 1] = min(least[stand, leg, 1], on_rig)


@kernel
def _mark_hopeful(
    flights: Flights,
    limits: Limits,
    duties: Duties,
    charges: Charges,
    choices: Choices,
    base: int,
    remainder: Floats,
    below: float,
    least: Floats,
    hopeful: Mask,
) -> None:
    """`least` has the same bounds forward: on what a pairing has come to so far."""
    for count in range(limits.max_duties):
        left = remainder[count]
        for stand in (BEFORE, BEFORE_PAID, AFTER, AFTER_UNPAID):
            for leg in range(len(flights.arrival) if stand < len(least) else 0):
                on_pay = least[stand, leg, 0]
                on_rig = least[stand, leg, 1]
                if on_pay == np.inf:
                    continue
                least[stand, leg, 0] = least[stand, leg, 1] = np.inf
                if max(on_pay + left[stand, leg, 0], on_rig + left[stand, leg, 1]) >= below:
                    continue
                if stand == BEFORE or stand == BEFORE_PAID:  # noqa: SIM109
                    for choice in range(choices.start[leg], choices.end[leg]):
                        if not choices.bases[choice] >> base & 1:
                            continue
                        group = choices.group[choice]
                        last = duties.last[group]
                        length = duties.length[group]
                        pay, rig, then = _duty(limits, charges, choices, leg, length, choice, stand)
                        pay = on_pay + pay
                        rig = on_rig + rig
                        if max(pay + left[then, last, 0], rig + left[then, last, 1]) < below:
                            hopeful[group] = True
                            _lower(least, then, last, pay, rig)
                elif flights.destination[leg] != base:
                    for slot in range(flights.rest_from[leg], flights.rest_to[leg]):
                        pay, rig, then = _rest(flights, limits, charges, leg, slot, stand)
                        _lower(least, then, flights.board_leg[slot], on_pay + pay, on_rig + rig)


def hopeful_groups(
    network: Network, charges: Charges, choices: Choices, base: int, remainder: Floats, below: float
) -> Mask:
    """The groups that may lie in a pairing of `base` under `below`. No other can at any lower prices of the legs."""
    least = np.full(remainder.shape[1:], np.inf)
    hopeful = np.zeros(len(network.duties.first), bool)
    least[BEFORE] = charges.base[base]
    search = (charges, choices, base, remainder, below, least, hopeful)
    _mark_hopeful(network.flights, network.limits, network.duties, *search)
    return hopeful
