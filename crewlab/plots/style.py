"""What all the pictures share. Nothing here changes matplotlib's global settings."""

from matplotlib import colormaps, pyplot
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.ticker import FuncFormatter

from crewlab.core.options import between, checked

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY, PALE, LIGHT_BLUE = "#555555", "#E3E3E3", "#8DB8D6"
THOUSANDS = FuncFormatter(lambda value, _: f"{value:z,.10g}")
COLOUR_LIMIT = 60.0  # the minutes of expected delay that get the darkest colour


def plain(text: object) -> str:
    """A user's text as a label, which matplotlib would typeset between dollar signs."""
    return str(text).replace("$", r"\$")


def canvas(ax: Axes | None, title: str, synthetic: bool, size: tuple[float, float] = (7.5, 4)) -> Axes:
    if ax is None:
        _, ax = pyplot.subplots(figsize=size, layout="constrained")
    ax.set_title(f"{title} (synthetic)" if synthetic else title, loc="left", fontsize=11, fontweight="bold")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(color=PALE, linewidth=0.6)
    return ax


def nothing(ax: Axes, reason: str) -> Axes:
    """Say why there is no picture."""
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def risk_scale(colour_limit: float) -> ScalarMappable:
    """From minutes of expected delay to colours. It never depends on the plan, so that charts can be compared."""
    limit = checked("colour_limit", between(float, 0.01), colour_limit)
    # The power tells small delays apart, and most are small.
    return ScalarMappable(PowerNorm(0.4, 0, limit, clip=True), colormaps["YlOrRd"])


def risk_ticks(colour_limit: float) -> list[float]:
    return [colour_limit * share for share in (0, 0.05, 0.25, 0.5, 1)]
