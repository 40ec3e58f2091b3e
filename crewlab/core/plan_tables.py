"""A plan's costs, limits and staffing, as people read them."""

from collections.abc import Iterator

import pandas as pd

from crewlab.core.rules import Rules
from crewlab.display import Table, number


def cost_table(breakdown: pd.DataFrame, currency: str | None) -> Table:
    """Kinds down and bases across, in money where there is a currency."""
    kinds = breakdown["kind"].unique()
    values = "money" if currency else "cost"
    table = breakdown.pivot(index="kind", columns="base", values=values).reindex(kinds).fillna(0.0)
    table = table.assign(**{"all bases": table.sum(axis=1)})
    table.loc["total"] = table.sum()
    frame = table.rename_axis(columns=None).reset_index()
    return Table(frame.round(0 if currency else 2), f"Cost in {currency or 'minutes of pay'}", data=frame)


def limits_table(limits: pd.DataFrame) -> Table:
    """The days of `max_crew_days` are shown only where they are at their limit or past it."""
    shown = limits[(limits["day"] == "") | (limits["use"] >= limits["limit"])]
    note = "Days that are under their limit are left out." if len(shown) < len(limits) else ""
    return Table(shown, "Limits on crews", note)


def limit_lines(limits: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A name and a line for each rule and base."""
    for (rule, base), rows in limits.groupby(["rule", "base"], sort=False) if len(limits) else ():
        use, limit, excess, charge = (rows[name].sum() for name in ("use", "limit", "excess", "charge"))
        least = rule == "min_credit"
        text = f"{number(use)} {'against' if least else 'of'} {number(limit)}"
        if rule == "max_crew_days":
            text += f" in {len(rows)} days, {(rows['use'] >= rows['limit']).sum()} of them at the limit or past it"
        if excess:
            text += f"; {number(excess)} {'short' if least else 'over'}, at a cost of {number(charge)} min"
        if pd.notna(price := rows["shadow_price"].sum(min_count=1)):
            text += f"; shadow price {number(round(price, 2))}"
        yield f"{rule} {base}", text


def staffing_note(rules: Rules, with_reserves: bool = False) -> str:
    note = (
        f"The crews needed are an estimate for a month as busy as these days, at {rules.monthly_hours:g} hours of "
        f"credit and {rules.monthly_days_off:g} days off each, with no reserves, leave or training."
    )
    if with_reserves:
        note += (
            " The reserves needed, on call each day, are enough for the disruptions of 95% of simulated days."
        )
    return note


def staffing_estimate(staffing: pd.DataFrame, note: str) -> Table:
    shown = staffing if staffing["fleet"].ne("").any() else staffing.drop(columns="fleet")
    shown = shown.round().rename(columns=lambda name: name.replace("_", " "))
    return Table(shown, "Staffing", note, data=staffing)


def shape_table(shapes: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure, with its counts as whole numbers."""
    rows = [
        [measure, *(round(value) if (values % 1 == 0).all() else value for value in values)]
        for measure, values in shapes.iterrows()
    ]
    return pd.DataFrame(rows, columns=["measure", *shapes.columns], dtype=object)
