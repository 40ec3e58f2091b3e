"""The paper's Table 2: branch-and-price against column generation followed by branch-and-cut."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd

import crewlab
from crewlab.display import Table
from crewlab.experiments import paper
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import sentences
from crewlab.result import Effort, Result
from crewlab.study import Study
from crewlab.summaries import gap_percent, marked, verdict

if TYPE_CHECKING:
    from crewlab.network.pool import Pool

METHODS = ("bp", "cg-bc")
MOST_LISTED = 40_000_000
CHEAPEST_SHARE = 0.15  # of the time limit
# In the order of `paper.TABLE_2`: the heading, and the method and field that fill it.
COLUMNS = {
    "Pairings": ("bp", "pairings"),
    "DFS (s)": ("bp", "listing_seconds"),
    "CG rounds": ("bp", "root_iterations"),
    "CG columns": ("bp", "root_columns"),
    "CG (s)": ("bp", "root_seconds"),
    "B&C iterations": ("cg-bc", "tree_iterations"),
    "B&C (s)": ("cg-bc", "tree_seconds"),
    "B&C delay (min)": ("cg-bc", "expected_delay"),
    "B&P columns": ("bp", "tree_columns"),
    "B&P (s)": ("bp", "tree_seconds"),
    "B&P delay (min)": ("bp", "expected_delay"),
}
PROOF = {
    "B&C gap (%)": ("cg-bc", "gap"),
    "B&P gap (%)": ("bp", "gap"),
    "Time limit hit": ("bp", "limited"),
}


def pool_sizes(total: int) -> list[int]:
    """The paper's 3, 4, 5 and 6 million and all; the same shares of all where there are no more than that."""
    *sizes, whole = (int(run[0]) for run in paper.TABLE_2)
    return [size if total > sizes[-1] else size * total // whole for size in sizes] + [total]


def _pools(cheapest: Result, total: int, seed: int) -> Iterator[tuple[str, Pool | None, float | None]]:
    if total <= MOST_LISTED:
        problem = (cheapest.schedule, cheapest.rules, cheapest.scenarios)
        whole = crewlab.list_pairings(*problem, delay_model=cheapest.delay_model)
        for run, size in enumerate(pool_sizes(total), 1):
            size = max(size, len(plan := need_plan(cheapest)))
            yield (
                str(run),
                whole.sample(size, containing=plan, seed=seed) if size < total else whole,
                whole.seconds,
            )
    yield "network", None, None


def compare_methods(
    study: Study, epsilon: float, *, time_limit: float, seed: int = 0, **options: Any
) -> pd.DataFrame:
    """A row for each method on five nested pools that hold one cheapest plan, and on the network.

    Every run starts from that plan, with the same budget and an equal share of `time_limit`.
    """
    import_module("crewlab.solver.models")  # or the first cg-bc run would be charged for loading Pyomo
    options |= {"seed": seed, "progress": False}
    cheapest = study.solve(epsilon=None, method="bp", time_limit=CHEAPEST_SHARE * time_limit, **options)
    need_plan(cheapest)
    # Taken as settled, so that no run improves it and moves its budget. Its true gap is in `cheapest_gap`.
    start = replace(cheapest, min_cost_bound=cheapest.min_cost)
    total = crewlab.count_pairings(study.schedule, study.rules)
    each = max(time_limit - cheapest.seconds, time_limit / 2) / (len(METHODS) * (len(paper.TABLE_2) + 1))
    rows = []
    for run, pool, listing_seconds in _pools(cheapest, total, seed):
        for method in METHODS:
            pricing = None if pool is None else crewlab.PoolPricing(pool)
            result = study.solve(
                epsilon=epsilon, method=method, pricing=pricing, start=start, time_limit=each, **options
            )
            rows.append(
                {
                    "run": run,
                    "method": method,
                    "pairings": total if pool is None else len(pool),
                    "listing_seconds": listing_seconds,
                    **asdict(result.effort.get("robust", Effort())),
                    "cheapest_gap": gap_percent(cheapest),
                    "budget": result.budget,
                    "expected_delay": result.expected_delay,
                    "bound": result.bound,
                    "gap": gap_percent(result),
                    "verdict": verdict(result),
                    "limited": result.stop_reason in ("time_limit", "interrupted"),
                    "time_limit": each,
                    "synthetic": study.synthetic,
                }
            )
    return pd.DataFrame(rows)


def methods_table(runs: pd.DataFrame) -> Table:
    """The rows of `compare_methods` in the columns of the paper's Table 2, above the paper's own."""
    rows = []
    for run, pair in runs.groupby("run", sort=False):
        by_method = pair.set_index("method")
        cells = {heading: by_method.at[place] for heading, place in (COLUMNS | PROOF).items()}
        stopped = [
            name for name, method in (("B&C", "cg-bc"), ("B&P", "bp")) if by_method.at[method, "limited"]
        ]
        cells["Time limit hit"] = "both" if len(stopped) == 2 else "".join(stopped) or "no"
        rows.append({"Source": "here", "Run": run, **cells})
    for run, published in enumerate(paper.TABLE_2, 1):
        rows.append({"Source": "paper", "Run": str(run), **dict(zip(COLUMNS, published, strict=True))})
    first = runs.iloc[0]
    note = sentences(
        f"each solve starts from one cheapest plan (gap {first['cheapest_gap']:.2f}%), has the budget that "
        f"follows from it, and may take {first['time_limit']:.3g} s",
        "CG is column generation at the root, as timed in the B&P run; B&C and B&P times leave it out",
        "all pairings are listed once (DFS); each pool is a sample, and its gaps hold for that pool only"
        if len(runs) > len(METHODS)
        else "there are too many pairings to list, so only network pricing ran",
        "network pricing lists no pairings",
        f"{paper.ELSEWHERE} and machine ({paper.MACHINE}); its times are CPU time, and ours are wall time",
    )
    caption = "Branch-and-cut (B&C) against branch-and-price (B&P), as in the paper's Table 2"
    return Table(pd.DataFrame(rows, dtype=object), marked(caption, bool(runs["synthetic"].any())), note)


def methods_finding(runs: pd.DataFrame) -> str:
    """Which method was faster and which found better plans, whether or not the paper agrees."""
    ours, theirs = (runs[runs["method"] == method].set_index("run") for method in METHODS)
    advantage = (theirs["expected_delay"] - ours["expected_delay"]).round(6)
    timed = ~(ours["limited"] | theirs["limited"]) & (ours["tree_seconds"] > 0) & (theirs["tree_seconds"] > 0)
    ratio = (theirs["tree_seconds"] / ours["tree_seconds"])[timed]
    speed = "no run gives a ratio of times, as each ended at the root or at the time limit"
    if len(ratio):
        speed = (
            f"after the root, B&C took {ratio.min():.2g} to {ratio.max():.2g} times as long as B&P in the "
            f"{len(ratio)} runs that both finished, so B&P was faster in {(ratio > 1).sum()}"
        )
    stopped = int(runs["limited"].sum())
    proven = [(method["verdict"] == "optimal").sum() for method in (ours, theirs)]
    return sentences(
        f"of {len(ours)} runs, B&P found the better plan in {(advantage > 0).sum()} and B&C in "
        f"{(advantage < 0).sum()}; B&P proved its plan optimal in {proven[0]} and B&C in {proven[1]}",
        speed,
        f"the time limit ended {stopped} of the {len(runs)} solves, whose plans may be far from the best"
        * (stopped > 0),
        f"the paper reports B&P up to {paper.BEST_GAIN:.1f} times as fast",
    )
