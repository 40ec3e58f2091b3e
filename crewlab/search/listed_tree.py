"""Branch and cut over a fixed list of pairings, on two cores."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from crewlab.pricing.columns import Columns
from crewlab.pricing.jit import on_two_cores
from crewlab.search.integer import solve_integer
from crewlab.search.listed import K, ListedLP, Node
from crewlab.search.search import Search


class _Plunge(NamedTuple):
    open: list[Node]
    plans: list[Columns]
    nodes: int
    stuck: Node | None = None  # it has nothing to branch on, and is not settled


def _children(lp: ListedLP, node: Node, cutoff: float) -> list[Node]:
    """Split on the count whose two sides raise the LP most in short trials. The lower child comes first. There are
    none if all counts are within `whole` of a whole number."""
    totals = lp.totals(node)
    doubt = np.abs(totals - totals.round())
    doubt[: lp.counts.start] = 0
    split = node.rows >= lp.counts.start  # a rough solution may break those branches a little
    doubt[node.rows[split][node.sense[split] * totals[node.rows[split]] < node.rhs[split]]] = 0
    if doubt.max() < 1e-3:
        return []
    doubt[doubt < min(0.1, doubt.max())] = 0
    known = [row for row in node.promising if doubt[row]][: K["trials"] // 2]
    doubt *= np.random.default_rng(len(node.columns)).uniform(0.3, 1, len(doubt))
    doubt[known] = 1
    counts = np.argsort(-doubt, kind="stable")[: min(K["trials"], np.count_nonzero(doubt))]
    rows, sense = np.repeat(counts, 2), np.tile([-1.0, 1.0], len(counts))
    rhs = np.ceil(sense * totals[rows])
    likely = np.argsort(np.where(node.x > 0, -np.inf, node.reduced), kind="stable")[: K["keep"] * lp.legs]
    values = (
        lp.descent(node.with_only(likely).with_rows(rows, sense, rhs)).trials(len(rows)) + lp.problem.constant
    )
    room = max(cutoff - node.value, 1e-6)
    gains = np.clip(values - node.value, 1e-3 * min(room, 1 + abs(node.value) / 100), room).reshape(-1, 2)
    best, *others = np.argsort(-gains.prod(axis=1), kind="stable")
    node = node._replace(
        promising=tuple(dict.fromkeys([*counts[others].tolist(), *node.promising]))[: 4 * K["trials"]]
    )
    children = []
    for side in 2 * best + np.argsort(gains[best], kind="stable"):
        child = node._replace(value=values[side])
        if rhs[side]:
            children.append(child.with_rows(rows[[side]], sense[side], rhs[[side]]))
        else:
            children.append(child.with_only(lp.table[:, node.columns][[rows[side]]].toarray()[0] == 0))
    return children


def _plunge(lp: ListedLP, cutoff: float, best: float, worth: float, node: Node) -> _Plunge:
    """Follow the lower child for as long as its LP is under `worth`. `best` is the value of the best plan."""
    waiting, plans, few = list[Node](), list[Columns](), int(K["few"] * lp.legs) + 20
    for solved in count(1):
        node = lp.solved(node, cutoff, K["runs"])
        whole = np.count_nonzero(abs(lp.totals(node)[lp.counts] % 1 - 0.5) < 0.4) < 20
        node = lp.solved(node, cutoff, 15) if whole else node._replace(successes=0, failures=0)
        if node.bound < cutoff and (whole or len(node.columns) <= few):
            most = int(K["m0"] * lp.legs * K["m1"] ** node.successes) + 20 if whole else few
            effort = int(K["effort"] * K["grow"] ** min(node.failures + whole, K["cap"]))
            bound, plan = lp.exhausted(node, cutoff, best, most, effort)
            if plan is not None:
                plans.append(plan)
                cutoff = min(cutoff, best := lp.problem.value(plan))
            elif whole:
                plans.append(lp.pairings(node, 0.5))
            node = node._replace(bound=max(node.bound, bound))
            if whole and bound > -math.inf and most < len(node.columns):
                return _Plunge([*waiting, node._replace(successes=node.successes + 1)], plans, solved)
            node = node._replace(failures=node.failures + 1)
        children = _children(lp, node, cutoff) if node.bound < cutoff else []
        if node.bound < cutoff and not children and node.failures < K["cap"]:
            children = [node]
        if node.bound < cutoff and not children:
            return _Plunge(waiting, plans, solved, node)
        if whole:  # the search should hear of its plans first
            break
        if not children or children[0].value > worth:
            break
        node = children[0]
        waiting.append(children[1])
    return _Plunge(waiting + children, plans, solved)


def branch_and_cut(search: Search, lp: ListedLP, edge: float) -> Iterator[float]:
    """Offers the search the plans that it finds, and yields ever higher bounds on the listed plans. It ends once none
    of them can beat the search's cutoff, or `edge`."""
    proof, root, ticket, values = search.proof, lp.root, count(), [-math.inf] * 2

    def cutoff() -> float:
        return min(proof.reach, edge)

    while True:
        root = lp.solved(root, cutoff(), 15)
        yield min(root.bound, cutoff())
        values.append(root.value)
        stalled = len(values) > K["cuts"] + 2 or values[-1] - values[-3] < 0.02 * (cutoff() - values[-1])
        if (
            lp.legs < 2 * search.options.tuning.window_legs
            and K["cuts"] < 99
            or stalled
            or root.bound >= cutoff()
            or not (tighter := lp.with_cuts(root))
        ):
            break
        root = tighter
    waiting, closed = [(root.bound, 0, root)], math.inf
    for turn in count():
        nodes = [heapq.heappop(waiting)[2] for _ in range(2) if waiting and waiting[0][0] < cutoff()]
        if not nodes:
            return
        least = nodes[0].value
        worth = least + K["plunge"] * (cutoff() - least) if turn % K["every"] else math.inf
        for plunge in on_two_cores(partial(_plunge, lp, cutoff(), proof.value, worth), nodes):
            search.nodes += plunge.nodes
            for node in plunge.open:
                heapq.heappush(waiting, (node.bound, 1 + next(ticket), node))
            for plan in plunge.plans:
                search.offer(plan)
            if plunge.stuck and plunge.stuck.bound < cutoff():
                if (node := lp.solved(plunge.stuck, cutoff(), 30)).bound < cutoff():
                    K["mips"] = K.get("mips", 0) + 1
                    outcome = solve_integer(
                        search, lp.pairings(node), nodes=None if search.whole is None else 50
                    )
                    closed = min(closed, max(node.bound, outcome.bound))
        yield min(waiting[0][0] if waiting else math.inf, closed, cutoff())
