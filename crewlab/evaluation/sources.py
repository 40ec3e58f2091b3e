"""Which key of the rules sets a broken limit, and whether that limit is a regulation's."""

from functools import cache

from crewlab.core.presets import REGULATIONS
from crewlab.core.rules import Rules
from crewlab.evaluation.timeline import Fault

# The faults whose limit may come from one of several keys.
_KEYS = {
    "min_turn": ("min_turn_base", "min_turn_other", "min_turn_at"),
    "max_turn": ("max_turn", "max_turn_at"),
    "min_rest": ("min_rest", "min_rest_at"),
    "max_rest": ("max_rest", "max_rest_at"),
}


def key_of(fault: Fault, rules: Rules) -> str:
    if fault.rule == "avoid":
        return f"avoid {fault.value!r}"
    for key in _KEYS.get(fault.rule, ()):
        value = getattr(rules, key)
        if fault.limit in (value.values() if isinstance(value, dict) else [value]):
            return key
    return fault.rule


@cache
def _preset(name: str) -> Rules:
    return Rules.preset(name, bases=["any"])


def is_regulated(key: str, rules: Rules) -> bool:
    """Whether this key holds the regulation's own limit."""
    if rules.regulation is None or key not in REGULATIONS[rules.regulation].rules:
        return False
    return bool(getattr(rules, key) == getattr(_preset(rules.regulation), key))


def with_its_source(fault: Fault, rules: Rules) -> Fault:
    """Under a regulation, `where` also says whose limit it is."""
    if rules.regulation is None:
        return fault
    key = key_of(fault, rules)
    if is_regulated(key, rules):
        source = f"the regulation's, {REGULATIONS[rules.regulation].title}"
    elif key in vars(rules) and getattr(rules, key) == getattr(_preset(rules.regulation), key):
        source = "our own planning cap"
    else:
        source = "your own"
    return fault._replace(where=f"{fault.where}; the limit is {source}")
