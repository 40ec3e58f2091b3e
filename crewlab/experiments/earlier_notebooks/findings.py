"""Results as sentences."""

import math

import pandas as pd

from crewlab.core.frontier_result import Frontier
from crewlab.core.plan import Plan
from crewlab.core.result import Result, verdict
from crewlab.core.scenarios import Scenarios
from crewlab.delays.split import delay_statistics
from crewlab.display import number
from crewlab.evaluation.checker import check
from crewlab.evaluation.simulation.intervals import Estimate
from crewlab.evaluation.simulation.outcome import Simulation
from crewlab.experiments import paper
from crewlab.experiments.delays import PAPER_SHARE
from crewlab.experiments.frontiers import RULE, delay_on
from crewlab.experiments.methods import by_role, method_name
from crewlab.experiments.plans import judge, need_plan
from crewlab.experiments.wording import change, limit_note
from crewlab.planning.study import Study
from crewlab.summaries import (
    EXACT,
    RULE_OF_THUMB,
    cut_short_note,
    epsilon_label,
    is_proof,
    proven,
    sentences,
    synthetic_mark,
    unflown_note,
    unlike_legs_note,
)


def shift(
    difference: Estimate, unit: str, decimals: int = 0, ways: tuple[str, str] = ("less", "more")
) -> str:
    """A difference with its direction, such as "41 minutes less (95% interval: 90 less to 8 more)"."""
    sign, unit = ("%", "") if unit == "%" else ("", f" {unit}")
    mean, low, high = (f"{abs(value):,.{decimals}f}{sign}" for value in difference)
    way, low_way, high_way = (ways[int(value > 0)] for value in difference)
    if math.isnan(difference.low):
        return f"{mean}{unit} {way}"
    if low_way != high_way:
        ends = f"{low} {low_way} to {high} {high_way}"
    else:
        ends = f"{low} to {high} {low_way}" if difference.low > 0 else f"{high} to {low} {low_way}"
    return f"{mean}{unit} {way} (95% interval: {ends})"


def doubt(difference: Estimate) -> str:
    return "" if difference.is_not_zero else ", which may be chance"


def delay_finding(study: Study) -> str:
    past, future = (delay_statistics(part, study.rules.aircraft_turn) for part in (study.past, study.future))
    return sentences(
        f"in the {synthetic_mark(study.synthetic)}past, {past.flown:,} flights were {past.total_delay:,.0f} "
        f"minutes late in all, and {past.propagated_share:.1%} of that came from an aircraft's flight before",
        f"the paper's airline had {PAPER_SHARE:.0%}",
        f"the mean flight was {past.total_delay / past.flown:.1f} minutes late in the past, "
        f"and {future.total_delay / future.flown:.1f} in the future",
    )


def plan_finding(result: Result) -> str:
    """What the result's extra cost bought, and what is proven."""
    if result.plan is None:
        return sentences(f"there is no plan ({verdict(result)})", result.cause or "")
    robust, cheapest = judge(result), judge(result, result.cheapest_plan)
    before, after = cheapest.expected_delay or 0, robust.expected_delay or 0
    unit = result.objective_name or "minutes"
    if result.method == RULE_OF_THUMB:
        proof = "the plan follows the rule of thumb, which proves nothing"
    elif result.gap is None:
        proof = f"nothing is proven about the plan ({verdict(result)})"
    elif result.rerouted:
        proof = f"the rotations are a heuristic's, and the crews are {proven(result.gap)} for those"
    else:
        proof = f"the plan is {proven(result.gap)}"
        if result.gap > EXACT:
            proof += f": no plan within its budget has less than {number(result.bound)} {unit}"
    return sentences(
        f"within its {result.label}, the robust plan has {after:,.1f} minutes of expected delay"
        if result.cheapest_plan is None
        else f"against the cheapest plan found, the {result.delay_model} model's plan has "
        f"{change(robust.cost, cheapest.cost)} cost and {change(after, before)} expected delay: "
        f"{after:,.1f} minutes against {before:,.1f}",
        f"that is the {result.delay_model} model's own measure, on the past days that the plan was fitted to, and the "
        "airline's total delay usually falls by a far smaller share",
        proof,
        limit_note([result]),
        "the airline is synthetic" if result.schedule.synthetic else "",
    )


def change_finding(what: str, before: Result, after: Result | Plan) -> str:
    """What a new rule or constraint did to cost and delay."""
    old, new = judge(before), judge(after) if isinstance(after, Result) else judge(before, after)
    return sentences(
        f"with {what}, the plan has {change(new.cost, old.cost)} cost, "
        f"{change(new.expected_delay or 0, old.expected_delay or 0)} expected delay, and "
        f"{len(new.pairings)} pairings against {len(old.pairings)}",
        unflown_note({"the plan before": old.unflown, "this one": new.unflown}),
        cut_short_note(one.cut_short for one in (before, after)),
    )


def legality_finding(result: Result) -> str:
    plan, uncovered = need_plan(result), result.uncovered
    faults = check(plan, result.rules, excused=uncovered["leg"])
    found = f"{len(faults)} broken rules, first {faults['rule'].iloc[0]}" if len(faults) else "no broken rule"
    legs = int(result.schedule.in_window.sum())
    return sentences(
        f"the checker finds {found} in {len(plan):,} pairings, which need {result.crews} crews",
        f"they fly {legs - len(uncovered):,} of the {legs:,} legs; the others lie in no legal pairing "
        f"(first {uncovered['leg'].iloc[0]}: {uncovered['reason'].iloc[0]})"
        if len(uncovered)
        else f"they fly all {legs:,} legs",
    )


def frontier_finding(front: Frontier, future: Scenarios) -> str:
    """What the first point, the last and the one nearest to 1% gain by the delay model's own measure."""
    need_plan(cheapest := front.cheapest)
    before = delay_on(future, cheapest) or 0

    def effect(result: Result) -> str:
        past = change(result.expected_delay or 0, cheapest.expected_delay or 0)
        later = change(delay_on(future, result) or 0, before)
        return f"at {result.label}, {past} on the past and {later} on the future"

    points = [point for point in front.points if point.plan is not None]
    middle = min(points, key=lambda point: abs((point.epsilon or 0) - 0.01))
    shown = dict.fromkeys([points[0], middle, points[-1]])
    return sentences(
        f"by the {cheapest.delay_model} model's own measure, a robust plan's expected delay compares with the "
        f"cheapest plan's like this: {'; '.join(map(effect, shown))}",
        limit_note([cheapest, *shown]),
    )


def _way(model: str) -> str:
    return model if model == RULE else f"{model} model"


def models_finding(points: pd.DataFrame, epsilon: float = 0.01) -> str:
    """Which delay model did better on the future, at the point nearest `epsilon`."""
    robust, cheapest = points.dropna(subset=["epsilon"]), points.iloc[0]
    if robust.empty or cheapest["added"] <= 1e-9:
        return "The cheapest plan's crews add no delay to the aircraft's own, so no model has any to remove."
    nearest = robust.loc[(robust["epsilon"] - epsilon).abs().groupby(robust["model"], sort=False).idxmin()]
    gains = (
        f"the {_way(model)} at {epsilon_label(at)} has {change(delay, cheapest['delay'])}"
        for model, at, delay in nearest[["model", "epsilon", "delay"]].to_numpy()
    )
    best = nearest["model"][nearest["delay"].round() == nearest["delay"].round().min()].tolist()
    return sentences(
        f"simulated on the future, the cheapest plan has {cheapest['delay']:,.0f} minutes of propagated delay, of "
        f"which aircraft would cause {cheapest['delay'] - cheapest['added']:,.0f} with any crews",
        f"against that plan, {'; '.join(gains)}",
        f"on these legs the {_way(best[0])} does best"
        if len(best) == 1
        else f"the {' and the '.join(map(_way, best))} do equally well here",
        cut_short_note([cheapest["cut_short"], *nearest["cut_short"]]),
    )


def methods_finding(runs: pd.DataFrame) -> str:
    """What each method proved and how long it took, whether or not the paper agrees."""
    roles = by_role(runs)
    best = runs.groupby("run")["expected_delay"].min()

    def record(own: pd.DataFrame) -> str:
        found = (own["expected_delay"] <= best[own.index] * (1 + 1e-4) + 1e-6).sum()
        stopped = f", and hit the time limit in {own['limited'].sum()}" if own["limited"].any() else ""
        return (
            f"{method_name(own)} had the best plan found in {found} of {len(own)} runs, and proved an optimum in "
            f"{own['verdict'].map(is_proof).sum()}; it took a median of {own['tree_seconds'].median():,.2f} s after "
            f"the root{stopped}"
        )

    return sentences(
        *map(record, roles.values()),
        f"the paper reports its branch-and-price up to {paper.BEST_GAIN:.1f} times as fast as its branch-and-cut",
    )


def simulation_finding(simulation: Simulation, plan: str, reference: str = "cheapest") -> str:
    delay, on_time = (
        simulation.excess(plan, reference, metric) for metric in ("propagated_delay", "on_time_15")
    )
    other = (
        "rule of thumb"
        if reference.startswith("rule of thumb")
        else f"{reference.removesuffix(' plan')} plan"
    )
    ours = f"plan at {plan}" if plan.startswith("ε") else f"{plan.removesuffix(' plan')} plan"
    size = change(simulation.mean(plan), simulation.mean(reference))
    return sentences(
        f"against the {other}, the {ours} has {size} propagated delay, which is {shift(delay, 'minutes')}",
        "" if delay.is_not_zero else "that is not distinguishable from zero",
        f"its share of flights on time is {shift(on_time, 'percentage points', 1, ('lower', 'higher'))}",
        unlike_legs_note(
            {name: legs for name, legs in simulation.unflown.items() if name in (plan, reference)}
        ),
        cut_short_note(name in simulation.cut_short for name in (plan, reference)),
    )
