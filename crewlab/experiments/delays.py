"""The paper's description of its airline's delays, and its Table 1."""

import pandas as pd

from crewlab.core.operating import DELAY_COSTS, DELAY_PRICE
from crewlab.delays.split import delay_statistics
from crewlab.display import Table
from crewlab.experiments import paper
from crewlab.planning.study import Study
from crewlab.summaries import sentences

LABELS = {
    "days": "Days",
    "airports": "Airports",
    "flights": "Flights",
    "cancelled": "Cancelled",
    "diverted": "Diverted",
    "without_predecessor": "Flights that follow no other",
    "delayed": "Delayed flights",
    "with_propagated_delay": "Flights with propagated delay",
    "total_delay": "Arrival delay (min)",
    "propagated_delay": "Propagated delay (min)",
    "propagated_share": "Propagated share (%)",
    "on_time_15": "On time within 15 min (%)",
    "on_time_60": "On time within 60 min (%)",
}
PAPER_SHARE = paper.DELAYS["propagated_delay"] / paper.DELAYS["total_delay"]


def delay_table(study: Study) -> Table:
    """The past's and the future's delay statistics beside the paper's."""
    past, future = (delay_statistics(part, study.rules.aircraft_turn) for part in (study.past, study.future))
    columns = {"Past": vars(past), "Future": vars(future)}
    columns["Paper"] = {**paper.DELAYS, "propagated_share": PAPER_SHARE}
    table = pd.DataFrame({"Statistic": LABELS.values()})
    for name, figures in columns.items():
        values = [
            round(100 * figures[key], 2) if key in figures and label.endswith("(%)") else figures.get(key)
            for key, label in LABELS.items()
        ]
        table[name] = pd.Series(values, dtype=object)
    note = sentences(
        f"the past is {study.past.span}, and the future {study.future.span}",
        f"{paper.ELSEWHERE}, and it does not say which of its days its delay figures cover",
        *past.notes,
    )
    return Table(table, "Delay statistics", note, synthetic=study.synthetic)


def delay_costs_table() -> Table:
    """The paper's Table 1, from which `recommend` takes its default prices."""
    prices = {**DELAY_COSTS, "total": DELAY_PRICE}
    rows = [(item.capitalize(), price, *paper.YEARLY_DELAY_COSTS[item]) for item, price in prices.items()]
    columns = ["Item", "Cost of a block minute ($)", "Change from 2011 (%)", "Delay costs ($ millions)"]
    note = "Inputs, not results: quoted from the paper, whose source is Airlines for America (2013)."
    return Table(
        pd.DataFrame(rows, columns=columns),
        "The paper's Table 1: the cost of delay to US airlines in 2012",
        note,
        synthetic=False,
    )
