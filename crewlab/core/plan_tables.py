"""A plan's costs and limits, as people read them."""

from collections.abc import Iterator

import pandas as pd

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
        text = f"{number(use)} of {number(limit)}"
        if rule == "max_crew_days":
            text += f" in {len(rows)} days, {(rows['use'] >= rows['limit']).sum()} of them at the limit or past it"
        if excess:
            text += f"; {number(excess)} over, at a cost of {number(charge)} min"
        if pd.notna(price := rows["shadow_price"].sum(min_count=1)):
            text += f"; shadow price {number(round(price, 2))}"
        yield f"{rule} {base}", text
