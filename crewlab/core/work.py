"""A count of work done, by which the search shares out its time. Unlike the clock, it is the same in every run.

One unit is roughly a microsecond of one core.
"""

import threading


class _Meter(threading.local):
    total = 0  # whole, so that differences do not depend on earlier runs


_meter = _Meter()


def spend(units: float) -> None:
    _meter.total += int(units)


def spent() -> int:
    """By this thread so far, with the threads that it has waited for."""
    return _meter.total
