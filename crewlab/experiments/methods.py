"""The paper's Table 2: branch-and-price against column generation followed by branch-and-cut."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from crewlab.core.result import Effort, Result, gap_percent, relative_gap, verdict
from crewlab.display import Table
from crewlab.experiments import paper
from crewlab.pricing.pool import Pool
from crewlab.summaries import METHOD_NAMES, proven_in_a_word, sentences

if TYPE_CHECKING:
    from crewlab.paper.solving import Solution

# Under each group: the heading, the field that fills it, and its name in the CSV file after the method's role.
_LISTING = [("Pairings", "pairings", "Pairings"), ("Time (s)", "listing_seconds", "DFS (s)")]
_ROOT = [
    ("Rounds", "root_iterations", "CG rounds"),
    ("Columns", "root_columns", "CG columns"),
    ("Time (s)", "root_seconds", "CG (s)"),
]
_OUTCOME = [
    ("Time (s)", "tree_seconds", "(s)"),
    ("Delay (min)", "expected_delay", "delay (min)"),
    ("Gap (%)", "gap", "gap (%)"),
]
_WORK = {
    "B&C": [("Iterations", "tree_iterations", "iterations")],
    "B&P": [("Columns", "tree_columns", "columns")],
    "Full": [],
}


def method_row(run: str, result: Result, cheapest: Result, pool: Pool | int) -> dict[str, Any]:
    """One solve as a row for `methods_table`. Where it used no pool, `pool` is the number of legal pairings."""
    return {
        "run": run,
        "method": result.method,
        "pairings": len(pool) if isinstance(pool, Pool) else pool,
        "listing_seconds": pool.seconds if isinstance(pool, Pool) else None,
        **asdict(result.effort.get("robust", Effort())),
        "cheapest_gap": gap_percent(cheapest),
        "budget": result.budget,
        "expected_delay": result.expected_delay,
        "bound": result.bound,
        "gap": gap_percent(result),
        "verdict": verdict(result),
        "limited": result.cut_short,
        "time_limit": result.settings.get("time_limit"),
        "synthetic": result.schedule.synthetic,
    }


def paper_row(run: str, method: str, found: Solution, pool: Pool, time_limit: float) -> dict[str, Any]:
    """The same for a robust plan from `crewlab.paper`. Its bound and gap are for the pool."""
    cheapest, robust = found.searches
    limited = cheapest.stopped or robust.stopped
    gap = relative_gap(robust.value, robust.bound)
    ending = "time limit" if limited else proven_in_a_word(gap) if robust.proven else "root columns only"
    return {
        "run": run,
        "method": method,
        "pairings": len(pool),
        "listing_seconds": pool.seconds,
        **asdict(robust.root),
        "nodes": robust.nodes,
        "tree_iterations": robust.rounds - robust.root.root_iterations if method == "paper-bp" else None,
        "tree_columns": robust.columns - robust.root.root_columns,
        "tree_seconds": robust.seconds - robust.root.root_seconds,
        "cheapest_gap": 100 * relative_gap(cheapest.value, cheapest.bound),
        "budget": found.budget,
        "expected_delay": found.expected_delay,
        "bound": robust.bound,
        "gap": 100 * gap,
        "verdict": ending,
        "limited": limited,
        "time_limit": time_limit,
        "synthetic": pool.columns.network.schedule.synthetic,
    }


def by_role(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each method's runs. `bp` stands above the paper's figures for B&P only where the paper's own did not run."""
    roles = {"cg-bc": "B&C", "paper-bp": "B&P", "bp": "Full" if "paper-bp" in set(runs["method"]) else "B&P"}
    return {
        role: own.set_index("run") for name, role in roles.items() if len(own := runs[runs["method"] == name])
    }


def method_name(own: pd.DataFrame) -> str:
    return METHOD_NAMES[own["method"].iloc[0]]


def methods_table(runs: pd.DataFrame, pools: str = "each pool is a random sample of them") -> Table:
    """The rows of `method_row` under the headers of the paper's Table 2, above the paper's own.

    `pools` says how the pools were grown.
    """
    roles = by_role(runs)
    timed = roles.get("B&P", next(iter(roles.values())))
    groups = [
        ("Depth-first search", "", timed, _LISTING),
        ("Column generation at the root", "", timed, _ROOT),
    ]
    groups += [
        (f"{method_name(own).capitalize()} ({own['method'].iloc[0]})", role, own, _WORK[role] + _OUTCOME)
        for role, own in roles.items()
    ]
    headings = [("", "Source"), ("", "Run")]
    columns: dict[str, Any] = {"Source": "here", "Run": timed.index.to_series()}
    for group, role, own, fields in groups:
        headings += [(group, heading) for heading, _, _ in fields]
        columns |= {f"{role} {name}".strip(): own[field] for _, field, name in fields}
    limited = runs[runs["limited"]].groupby("run")["method"].agg(", ".join)
    ours = pd.DataFrame(columns | {"Time limit hit": limited.reindex(timed.index, fill_value="none")})
    published = pd.DataFrame(paper.TABLE_2, columns=paper.TABLE_2_COLUMNS, dtype=object)
    published = published.assign(Source="paper", Run=(published.index + 1).astype(str))
    data = pd.concat([ours.astype(object), published], ignore_index=True)[ours.columns]
    first, synthetic = runs.iloc[0], bool(runs["synthetic"].any())
    limit = f", and may take {first['time_limit']:.3g} s" if pd.notna(first["time_limit"]) else ""
    note = sentences(
        f"all pairings are listed once; {pools}. A pool's delay and gap are about that pool alone"
        if (runs["run"] != "network").any()
        else "there are too many pairings to list, so only network pricing ran",
        "the run named network prices over the flight network, and lists no pairings"
        if (runs["run"] == "network").any()
        else "",
        f"each solve starts from a cheapest plan (gap {first['cheapest_gap']:.2f}%), has the same budget{limit}",
        f"the root is timed in the run of {method_name(timed)}, and the methods' times leave it out",
        f"{paper.ELSEWHERE} and machine ({paper.MACHINE}); its times are CPU time, and ours are wall time",
    )
    frame = data.set_axis(pd.MultiIndex.from_tuples([*headings, ("", "Time limit hit")]), axis=1)
    data = data.assign(synthetic=data["Source"] == "here") if synthetic else data
    return Table(frame, "The methods compared, as in the paper's Table 2", note, data, synthetic)
