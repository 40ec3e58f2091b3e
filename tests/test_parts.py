"""Changing the method: a researcher's pricer, the paper's own branch-and-price, and edited kernels."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import crewlab
from crewlab import InputError, Pairing, Step
from crewlab.parts import Master, Network, Pricer, Problem
from crewlab.workbench.studies import home


@pytest.fixture(scope="module")
def small():
    return crewlab.Study.load(home() / "data/small.toml", solve={"gap": 0})


@pytest.fixture(scope="module")
def best(small):
    return small.solve(progress=False)


@pytest.mark.parametrize(
    ("kind", "tuning"),
    [
        (kind, "usual")
        for kind in ("nothing", "a pool of its own", "pairings", "a false floor", "changed prices")
    ]
    + [("labelling", "windows")],
)
def test_no_proof_rests_on_an_own_pricer(small, best, kind, tuning):
    pool, threads = crewlab.list_pairings(small.schedule, small.rules).columns, set()

    def pricer(prices):
        threads.add(threading.current_thread())
        cheapest = pool[np.argsort(prices.reduced_costs(pool))[:30]]
        answers = {"nothing": [], "a pool of its own": cheapest, "pairings": cheapest[:3].pairings}
        if kind == "changed prices":
            prices.charge("duty", np.inf, np.flatnonzero(prices.network.duties.block > 150))
        priced = Pricer().price(prices)
        answers |= {
            "a false floor": priced._replace(columns=priced.columns[:0], floor=0.0),
        }
        return answers.get(kind, priced)

    result = small.solve(
        pricing=pricer,
        tuning=crewlab.Tuning(last_legs=30, window_legs=25) if tuning == "windows" else crewlab.Tuning(),
        progress=False,
    )
    assert (result.status, result.min_cost, result.settings["pricing"]) == (
        "optimal",
        best.min_cost,
        "pricer",
    )
    assert result.expected_delay == pytest.approx(best.expected_delay)
    assert threads == {threading.main_thread()}


def test_every_point_of_a_frontier_uses_the_own_pricer(small):
    budgets = set()
    front = small.frontier(pricing=lambda prices: budgets.add(prices.budget) or [], progress=False)
    assert budgets >= {None, *(point.budget for point in front.points)}


def test_a_frontier_takes_the_studys_seed_and_pricing():
    study = crewlab.Study.load(home() / "data/small.toml", solve={"seed": 7, "pricing": "greedy"})
    for result in study.frontier(progress=False).points:
        assert (result.settings["seed"], result.settings["pricing"]) == (7, "pool")


def test_a_pricer_that_returns_something_illegal_is_told_why(small):
    leg = small.schedule.ids[0]
    for answer, message in [
        ([Pairing("ESB", ((Step(leg),),))], f"legs {leg} breaks"),
        (None, "not NoneType"),
    ]:
        with pytest.raises(InputError, match=message):
            small.solve(pricing=lambda prices, answer=answer: answer, progress=False)


def test_columns_of_another_network_are_measured_again_or_refused(small):
    problem = Problem.cheapest(Network(small.schedule, small.rules, small.scenarios))
    master, blind = Master(problem), crewlab.list_pairings(small.schedule, small.rules).columns
    master.add(blind)
    assert (
        master.columns.delay.tolist()
        == crewlab.list_pairings(small.schedule, small.rules, small.scenarios).delay.tolist()
    )
    other = crewlab.list_pairings(small.schedule, small.rules.replace(max_turn=120, max_duties=1)).columns
    for use in (master.add, master.prices(master.solve().duals).reduced_costs):
        with pytest.raises(InputError, match="another schedule or other rules"):
            use(other)


def test_the_papers_method_branches_on_follow_ons_and_uses_nothing_else(small, best, monkeypatch):
    from crewlab.model.counts import Counts
    from crewlab.search.backends import highs

    kinds, term = set(), Counts.term

    def noted(self, count):
        kinds.add(
            "crews"
            if count in self.crews
            else "rest"
            if count >= self.arcs
            else count < self.turns and "follow-on"
        )
        return term(self, count)

    monkeypatch.setattr(Counts, "term", noted)
    for owner, name in ((highs, "solve_integer"), (Pricer, "enumerate")):  # on which dives and cuts rest too
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("not the paper's"))
    result = small.solve(method="paper-bp", progress=False)
    assert (result.status, result.expected_delay) == ("optimal", pytest.approx(best.expected_delay))
    assert result.effort["robust"].nodes > 1
    assert {"follow-on", "rest"} <= kinds and "crews" not in kinds


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_one_that_it_calls_is_edited(tmp_path):
    shutil.copytree(
        Path(crewlab.__file__).parent, tmp_path / "crewlab", ignore=shutil.ignore_patterns("__pycache__")
    )
    folder, header = tmp_path / "crewlab/pricing", "from crewlab.pricing.jit import kernel\n"
    (folder / "outer.py").write_text(
        f"{header}from .inner import inner\n@kernel\ndef outer(): return inner()\n"
    )
    program = "from crewlab.pricing.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    printed = []
    for answer in (1, None, 22):
        if answer:
            (folder / "inner.py").write_text(f"{header}@kernel\ndef inner(): return {answer}\n")
        printed.append(
            subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment).split()
        )
    assert printed == [[b"1", b"0"], [b"1", b"1"], [b"22", b"0"]]
    assert len(list(folder.glob("__pycache__/outer.*.nbi"))) == 1
