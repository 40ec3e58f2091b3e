"""Many planning windows, against the rule of thumb."""

from __future__ import annotations

import pandas as pd

from crewlab.display import Table
from crewlab.evaluation.simulation import Estimate
from crewlab.experiments.wording import change, doubt, sentences, shift
from crewlab.summaries import BACKTESTED_PLANS, OPERATION_NAMES
from crewlab.workbench.backtesting import Backtest


def _backtested(found: Backtest, operation: str) -> pd.DataFrame:
    rows = found.summary[found.summary["operation"] == operation]
    return rows.assign(name=rows["plan"].map(BACKTESTED_PLANS))


def backtest_finding(found: Backtest, operation: str = "recovery") -> str:
    """Each robust plan's delay against the reference's, over all windows and in its worst."""

    def part(row: pd.Series) -> str:
        if pd.isna(row["ratio"]):
            return f"the {row['name']} cannot be compared, as there was no delay"
        gap = Estimate(*(100 * (row[["ratio", "ratio_low", "ratio_high"]].astype(float) - 1)))
        return (
            f"the {row['name']}'s delay is {shift(gap, '%', 1)}{doubt(gap)}. In its worst window it is "
            f"{change(row['worst_ratio'], 1)}. On average it needs {row['crews']:.1f} crews against {crews:.1f}"
        )

    rows = _backtested(found, operation)
    crews = rows.loc[rows["plan"] == found.reference, "crews"].mean()
    return sentences(
        f"we repeated the test against the {BACKTESTED_PLANS[found.reference]} on "
        f"{found.plans['window'].nunique()} windows of {found.settings['days']} days",
        *(part(row) for _, row in rows.iterrows() if row["plan"] not in ("cheapest", found.reference)),
    )


def backtest_table(found: Backtest) -> Table:
    """Each plan's delay as a ratio to the reference's, with and without recovery."""
    plans = _backtested(found, "recovery")
    columns = {
        ("", "Plan"): plans["name"].str.capitalize().to_numpy(),
        ("", "Crews"): plans["crews"].to_numpy(),
    }
    for operation, name in OPERATION_NAMES.items():
        group, rows = name.capitalize(), _backtested(found, operation)
        rivals = rows["plan"] != found.reference
        ratios = [str(Estimate(*ends)) for ends in rows[["ratio", "ratio_low", "ratio_high"]].to_numpy()]
        columns[group, "Delay (min)"] = rows["propagated_delay"].round().to_numpy()
        columns[group, "Ratio (95% interval)"] = pd.Series(ratios).where(rivals.to_numpy()).to_numpy()
        columns[group, "Worst window"] = rows["worst_ratio"].where(rivals).to_numpy()
    note = sentences(
        f"means over {found.plans['window'].nunique()} windows of {found.settings['days']} days. Each was planned on "
        f"the days before it, and flown through the {found.settings['future_days']} days from its start",
        f"a ratio is of propagated delay to the {BACKTESTED_PLANS[found.reference]}'s, so under 1 is better",
        *found.notes,
    )
    return Table(pd.DataFrame(columns), "The backtest", note, found.summary, found.synthetic)
