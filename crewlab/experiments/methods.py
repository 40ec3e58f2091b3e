"""The paper's Table 2: branch-and-price against column generation followed by branch-and-cut."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from crewlab.display import Table
from crewlab.experiments import paper
from crewlab.experiments.plans import need_plan
from crewlab.experiments.wording import sentences
from crewlab.pricing.counting import count_pairings
from crewlab.pricing.pool import Pool, list_pairings
from crewlab.result import Effort, Result, gap_percent, verdict
from crewlab.settings import PoolPricing
from crewlab.study import Study
from crewlab.summaries import marked

METHODS = ("bp", "cg-bc")
MOST_LISTED = 40_000_000
CHEAPEST_SHARE = 0.15  # of the time limit
# In the order of `paper.TABLE_2`: the heading, and the method and field that fill it.
COLUMNS = {
    "Pairings": ("B&P", "pairings"),
    "DFS (s)": ("B&P", "listing_seconds"),
    "CG rounds": ("B&P", "root_iterations"),
    "CG columns": ("B&P", "root_columns"),
    "CG (s)": ("B&P", "root_seconds"),
    "B&C iterations": ("B&C", "tree_iterations"),
    "B&C (s)": ("B&C", "tree_seconds"),
    "B&C delay (min)": ("B&C", "expected_delay"),
    "B&P columns": ("B&P", "tree_columns"),
    "B&P (s)": ("B&P", "tree_seconds"),
    "B&P delay (min)": ("B&P", "expected_delay"),
}
PROOF = {
    "B&C gap (%)": ("B&C", "gap"),
    "B&P gap (%)": ("B&P", "gap"),
}
FULL = {
    "Full (s)": ("Full", "tree_seconds"),
    "Full delay (min)": ("Full", "expected_delay"),
    "Full gap (%)": ("Full", "gap"),
}


def _by_role(runs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each method's runs. B&P is the paper's own where that ran, and `bp` is then the full method beside it."""
    roles = {"cg-bc": "B&C", "paper-bp": "B&P", "bp": "Full" if "paper-bp" in set(runs["method"]) else "B&P"}
    return {
        role: own.set_index("run") for name, role in roles.items() if len(own := runs[runs["method"] == name])
    }


def pool_sizes(total: int) -> list[int]:
    """The paper's 3, 4, 5 and 6 million and all; the same shares of all where there are no more than that."""
    *sizes, whole = (int(run[0]) for run in paper.TABLE_2)
    return [size if total > sizes[-1] else size * total // whole for size in sizes] + [total]


def _pools(cheapest: Result, total: int, seed: int) -> Iterator[tuple[str, Pool | None, float | None]]:
    if total <= MOST_LISTED:
        problem = (cheapest.schedule, cheapest.rules, cheapest.scenarios)
        whole = list_pairings(*problem, delay_model=cheapest.delay_model)
        for run, size in enumerate(pool_sizes(total), 1):
            size = max(size, len(plan := need_plan(cheapest)))
            yield (
                str(run),
                whole.sample(size, containing=plan, seed=seed) if size < total else whole,
                whole.seconds,
            )
    yield "network", None, None


def compare_methods(
    study: Study,
    epsilon: float,
    *,
    time_limit: float,
    seed: int = 0,
    methods: Sequence[str] = METHODS,
    **options: Any,
) -> pd.DataFrame:
    """A row for each of `methods` on five nested pools that hold one cheapest plan, and on the network.

    Every run starts from that plan, with the same budget and an equal share of `time_limit`.
    """
    options |= {"seed": seed, "progress": False}
    cheapest = study.solve(epsilon=None, method="bp", time_limit=CHEAPEST_SHARE * time_limit, **options)
    need_plan(cheapest)
    budget = (1 + epsilon) * (cheapest.cost or 0)
    total = count_pairings(study.schedule, study.rules)
    each = max(time_limit - cheapest.seconds, time_limit / 2) / (len(methods) * (len(paper.TABLE_2) + 1))
    rows = []
    for run, pool, listing_seconds in _pools(cheapest, total, seed):
        for method in methods:
            pricing = None if pool is None else PoolPricing(pool)
            result = study.solve(
                budget=budget, method=method, pricing=pricing, start=cheapest, time_limit=each, **options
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
    rows, roles = [], _by_role(runs)
    headings = COLUMNS | PROOF | (FULL if "Full" in roles else {})
    for run in runs["run"].unique():
        cells = {heading: roles[role].at[run, field] for heading, (role, field) in headings.items()}
        stopped = [role for role, own in roles.items() if own.at[run, "limited"]]
        cells["Time limit hit"] = "both" if len(stopped) == len(roles) == 2 else ", ".join(stopped) or "no"
        rows.append({"Source": "here", "Run": run, **cells})
    for run, published in enumerate(paper.TABLE_2, 1):
        rows.append({"Source": "paper", "Run": str(run), **dict(zip(COLUMNS, published, strict=True))})
    first = runs.iloc[0]
    note = sentences(
        f"each solve starts from one cheapest plan (gap {first['cheapest_gap']:.2f}%), has the budget that "
        f"follows from it, and may take {first['time_limit']:.3g} s",
        "CG is column generation at the root, as timed in the B&P run; B&C and B&P times leave it out",
        "all pairings are listed once (DFS); each pool is a sample, and its gaps hold for that pool only"
        if len(runs) > len(roles)
        else "there are too many pairings to list, so only network pricing ran",
        "network pricing lists no pairings",
        "B&P is the paper's own, with follow-on branching alone; Full adds enumeration, cuts and dives"
        if "Full" in roles
        else "",
        f"{paper.ELSEWHERE} and machine ({paper.MACHINE}); its times are CPU time, and ours are wall time",
    )
    caption = "Branch-and-cut (B&C) against branch-and-price (B&P), as in the paper's Table 2"
    return Table(pd.DataFrame(rows, dtype=object), marked(caption, bool(runs["synthetic"].any())), note)


def methods_finding(runs: pd.DataFrame) -> str:
    """Which method was faster and which found better plans, whether or not the paper agrees."""
    ours, theirs = (roles := _by_role(runs))["B&P"], roles["B&C"]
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
        f"the full method proved its plan optimal in {(roles['Full']['verdict'] == 'optimal').sum()}"
        if "Full" in roles
        else "",
        f"the time limit ended {stopped} of the {len(runs)} solves, whose plans may be far from the best"
        if stopped
        else "",
        f"the paper reports B&P up to {paper.BEST_GAIN:.1f} times as fast",
    )
