"""Phrases that summaries and tables share."""

RULE_OF_THUMB = "rule-of-thumb"  # the method's name
METHOD_NAMES = {
    "cg-bc": "column generation, then branch-and-cut",
    "paper-bp": "the paper's branch-and-price",
    "bp": "our full method",
}
OPERATION_NAMES = {"recovery": "with reserves and cancelling", "waiting": "if flights wait however long"}
BACKTESTED_PLANS = {
    "cheapest": "cheapest plan",
    RULE_OF_THUMB: "rule of thumb",
    "crew": "crew model's plan",
    "aircraft": "aircraft model's plan",
    "network": "robust plan",
    "network+reroute": "re-routed plan",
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
