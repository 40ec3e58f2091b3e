"""The calendar days on which a crew operates a leg. A day counts once, however many of its duties touch it."""

from typing import Any

from numpy.typing import NDArray

from crewlab.core.schedule import DAY
from crewlab.pricing.duties import Duties
from crewlab.pricing.encoding import DUTY_SHIFT, RIDE_MASK, periods_waited
from crewlab.pricing.flights import NO_LIMIT, Flights, Floats, Ints
from crewlab.pricing.formulas import has_bit
from crewlab.pricing.jit import inner, kernel

# The marks of a duty's days.
IDLE_FIRST = 4  # it operates no leg on the day on which it starts
IDLE_LAST = 8  # nor on the day on which it ends
TWO_DAYS = 16  # those are different days


@inner
def days_wrapped(flights: Flights, period: int, before: int, leg: int) -> int:
    """The days that a repeating schedule adds to `leg`, where it is the next such departure after `before`."""
    return -((flights.departure[leg] - flights.arrival[before]) // period) * (period // DAY) if period else 0


@inner
def same_day(flights: Flights, period: int, base: int, before: int, leg: int) -> bool:
    """Whether two legs that follow each other in a duty leave on one day."""
    return flights.day[base, leg] + days_wrapped(flights, period, before, leg) == flights.day[base, before]


@inner
def duty_days(
    flights: Flights, period: int, base: int, prices: Floats, legs: NDArray[Any], rides: int
) -> tuple[float, int]:
    """The sum of `prices`, which each leg has for its day, over the days that a duty works; and its marks."""
    first = day = flights.day[base, legs[0]]
    total = 0.0
    marks = IDLE_FIRST if prices[legs[0]] else 0
    worked = -NO_LIMIT
    later = 0  # the days that a repeating schedule has added
    last = legs[0]
    for place, leg in enumerate(legs):
        if leg < 0:
            break
        later += days_wrapped(flights, period, last, leg) if place else 0
        last = leg
        day = flights.day[base, leg] + later
        if day != worked and not (rides and has_bit(rides, place)):
            total += prices[leg]
            worked = day
            marks = 0 if day == first else marks
    marks |= IDLE_LAST if worked != day and prices[last] > 0 else 0
    marks |= TWO_DAYS if day != first else 0
    return total, marks


@inner
def shared_day(flights: Flights, base: int, prices: Floats, leg: int, slot: int) -> float:
    """The price of the day on which both `leg` and the leg after its rest leave, which both duties may count."""
    if not len(prices):
        return 0.0
    first = flights.board_leg[slot]
    day = flights.day[base, first] + (flights.board_time[slot] - flights.departure[first]) // DAY
    return prices[leg] if day == flights.day[base, leg] else 0.0


@inner
def stays_paid(paid: bool, marks: int) -> bool:
    """Whether the day of a duty's last leg is counted, given whether that of its first was before it."""
    return not marks & IDLE_LAST or (paid and not marks & TWO_DAYS)


@kernel
def list_worked_days(flights: Flights, period: int, duties: Duties, codes: Ints, out: NDArray[Any]) -> None:
    """Write in each row of `out` the first leg that its pairing operates on each day."""
    for row in range(len(codes)):
        base = flights.origin[duties.legs[codes[row, 0] >> DUTY_SHIFT, 0]]
        count = 0
        worked = -NO_LIMIT
        later = 0
        last = -1
        for code in codes[row]:
            if code < 0:
                break
            later += periods_waited(code) * (period // DAY)
            for place, leg in enumerate(duties.legs[code >> DUTY_SHIFT]):
                if leg < 0:
                    break
                later += days_wrapped(flights, period, last, leg) if last >= 0 else 0
                last = leg
                day = flights.day[base, leg] + later
                if day != worked and not has_bit(code & RIDE_MASK, place):
                    out[row, count] = leg
                    worked = day
                    count += 1
