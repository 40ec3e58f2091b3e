"""One solve from the files of a case, as a program of its own. It uses only what every release has.

python one_solve.py FOLDER SECONDS OPTIONS_AS_JSON
"""

import json
import resource
import sys
import time
from pathlib import Path

MOST_BYTES = 12 * 2**30


def peak_gigabytes() -> float:
    if sys.platform == "linux":  # where getrusage would count the parent's peak as well
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def main(folder: Path, limit: float, options: dict[str, object]) -> dict[str, object]:
    began = time.perf_counter()
    import crewlab

    schedule, rules = (
        crewlab.read_schedule(folder / "schedule.csv"),
        crewlab.read_rules(folder / "rules.toml"),
    )
    if "repeat" in options:
        schedule = schedule.repeating(options.pop("repeat"))
    scenarios = crewlab.read_scenarios(folder / "scenarios.csv") if "epsilon" in options else None
    solve, before = crewlab.solve, time.perf_counter() - began
    result = solve(schedule, rules, scenarios, time_limit=max(limit - before, 0), progress=False, **options)
    found: dict[str, object] = {"seconds": time.perf_counter() - began, "gigabytes": peak_gigabytes()}
    if result.plan is not None:
        found["value"] = result.cost if scenarios is None else result.expected_delay
        found["cost"] = result.cost
        found["gap"] = max(result.gap, 1 - result.min_cost_bound / result.min_cost)
    return found


if __name__ == "__main__":
    if sys.platform == "linux":  # a solve that outgrows this fails by itself, and the other benchmarks go on
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    print(json.dumps(main(Path(sys.argv[1]), float(sys.argv[2]), json.loads(sys.argv[3]))))
