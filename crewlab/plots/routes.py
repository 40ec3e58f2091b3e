"""Where a schedule flies."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import airportsdata
from matplotlib.axes import Axes

from crewlab.core.schedule import Schedule
from crewlab.plots.style import BLUE, GREY, RED, canvas, plain

MOST_LABELS = 40


def route_map(schedule: Schedule, bases: Sequence[str] = (), *, ax: Axes | None = None) -> Axes:
    """Routes, as thick as they are busy. If any airport's place is unknown, all stand on a circle."""
    ax = canvas(ax, "Routes", schedule.synthetic, (8, 4.8))
    legs, places = schedule.legs, _places(schedule.airports)
    if places:
        middle = sum(north for _, north in places.values()) / len(places)
        ax.set_aspect(1 / math.cos(math.radians(middle)), adjustable="datalim")
        ax.set(xlabel="Longitude (degrees east)", ylabel="Latitude (degrees north)")
    else:
        angles = {code: 2 * math.pi * n / len(schedule.airports) for n, code in enumerate(schedule.airports)}
        places = {code: (math.cos(angle), math.sin(angle)) for code, angle in angles.items()}
        ax.set_aspect(1, adjustable="datalim")
        ax.set(xticks=[], yticks=[], xlabel="Not a map: some airports' places are unknown")
    routes = Counter(tuple(sorted(ends)) for ends in zip(legs["origin"], legs["destination"], strict=True))
    most = max(routes.values())
    for (one, other), count in routes.items():
        easts, norths = zip(places[one], places[other], strict=True)
        (line,) = ax.plot(easts, norths, color=BLUE, alpha=0.5, linewidth=0.5 + 4.5 * count / most)
        if count == most:
            busiest = line
    busiest.set_label(f"busiest route: {most:,} legs")
    for label, marker, colour, size in (("airport", "o", GREY, 22), ("crew base", "s", RED, 70)):
        if here := [place for code, place in places.items() if (code in bases) == (label == "crew base")]:
            easts, norths = zip(*here, strict=True)
            ax.scatter(easts, norths, size, colour, marker=marker, label=label, zorder=3)
    traffic = Counter([*legs["origin"], *legs["destination"]])
    for code in {*dict(traffic.most_common(MOST_LABELS)), *(base for base in bases if base in places)}:
        ax.annotate(plain(code), places[code], (4, 5), textcoords="offset points", fontsize=9)
    ax.margins(0.08)
    ax.legend(frameon=False, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, fontsize=9)
    return ax


def _places(codes: Sequence[str]) -> dict[str, tuple[float, float]]:
    known = airportsdata.load("IATA")
    if any(code not in known for code in codes):
        known = {**airportsdata.load("ICAO"), **known}
    if any(code not in known for code in codes):
        return {}
    return {code: (known[code]["lon"], known[code]["lat"]) for code in codes}
