"""Phrases that summaries and tables share."""

from collections.abc import Iterable, Mapping, Sequence

EXACT = 1e-6  # a gap that is rounding alone
RULE_OF_THUMB = "rule-of-thumb"  # the method's name
METHOD_NAMES = {
    "cg-bc": "column generation, then branch-and-cut",
    "paper-bp": "the paper's branch-and-price",
    "bp": "our full method",
}
OPERATION_NAMES = {
    "realistic": "in a realistic operation",
    "recovery": "with reserves and cancelling",
    "waiting": "if flights wait however long",
}
TIMING_ASSUMES = (
    "A flight's own delays and its demand are taken not to change when it moves by a few minutes."
)
BACKTESTED_PLANS = {
    "cheapest": "cheapest plan",
    RULE_OF_THUMB: "rule of thumb",
    "crew": "crew model's plan",
    "aircraft": "aircraft model's plan",
    "network": "robust plan",
    "network+reroute": "re-routed plan",
    f"{RULE_OF_THUMB}+retime": "rule of thumb, evened out",
    "network+retime": "re-timed plan",
    "network+reroute+retime": "re-routed and re-timed plan",
}


def epsilon_label(epsilon: float | None) -> str:
    if epsilon is None:
        return "cheapest"
    return "any cost" if epsilon == float("inf") else f"ε = {100 * epsilon:.3g}%"


def synthetic_mark(synthetic: bool) -> str:
    return "synthetic " if synthetic else ""


def marked(caption: str, synthetic: bool) -> str:
    return f"{caption} (synthetic airline)" if synthetic else caption


def percent_over(value: float | None, base: float | None) -> float | None:
    return 100 * (value / base - 1) if value is not None and base else None


def count_of(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def gap_text(gap: float) -> str:
    """With enough decimals that a gap which is not rounding never reads as 0."""
    return f"{gap:z.{4 if EXACT < gap < 1e-5 else 3 if EXACT < gap < 1e-4 else 2}%}"


def proven(gap: float) -> str:
    """The one wording of what a gap proves, whatever gap was asked for."""
    return "proven optimal" if gap <= EXACT else f"proven within {gap_text(gap)}"


def proven_in_a_word(gap: float) -> str:
    """The same for a table, in which the default gap counts as none."""
    return "optimal" if gap <= 1e-4 else f"within {gap_text(gap)}"


def is_proof(verdict: str) -> bool:
    """Whether it is one of `proven_in_a_word`."""
    return verdict.startswith(("optimal", "within"))


def meaning_of_delay(delay_model: str) -> str:
    counted = "the waiting that late crews add to the aircraft's own"
    if delay_model == "crew":
        counted = "the waiting for late crews, as if aircraft were always ready"
    return (
        f"Expected delay is {counted}, on the scenarios' days, to which a robust plan is fitted. It is not the "
        "airline's total delay, which usually falls by a far smaller share: simulate measures that, on days that "
        "the plan has not seen."
    )


def cut_short_note(stopped: Iterable[bool]) -> str:
    """Says so where any of some searches was cut short."""
    stopped = list(stopped)
    if not any(stopped):
        return ""
    share = "this search" if len(stopped) == 1 else f"{sum(stopped)} of these {len(stopped)} searches"
    return f"a time limit or an interruption ended {share}, so a longer run may find better plans"


def unlike_legs_note(unflown: Mapping[str, Sequence[str]]) -> str:
    """Says so where some plans do not leave the same legs unflown."""
    if len({frozenset(legs) for legs in unflown.values()}) < 2:
        return ""
    counts = ", ".join(f"{len(legs):,} for {name}" for name, legs in unflown.items())
    return f"the plans do not fly the same legs, so their costs and delays are not comparable (legs unflown: {counts})"


def unflown_note(unflown: Mapping[str, Sequence[str]]) -> str:
    """What must stand beside the costs of some plans, given the legs that each leaves unflown."""
    legs = next(iter(unflown.values()), ())
    alike = f"each plan leaves the same {count_of(len(legs), 'leg')} unflown" if legs else ""
    return unlike_legs_note(unflown) or alike


def sentences(*parts: str) -> str:
    """The parts that are not empty, each as a sentence."""
    return " ".join(part[0].upper() + part[1:].rstrip(".") + "." for part in dict.fromkeys(parts) if part)
