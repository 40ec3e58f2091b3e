"""Tunings that send a small problem down the paths of a large one."""

from crewlab import Tuning

TUNINGS = {
    "usual": Tuning(),
    # No node is settled by enumeration, so that branching must do all the work.
    "tree_alone": Tuning(enumerated=0, last_legs=10**6, window_legs=10**6),
    # The descent, the dives, the windows and the cuts.
    "large_scale": Tuning(interior_legs=1, last_legs=3, window_legs=4),
    "on_demand": Tuning(listed_duties=0, interior_legs=1, last_legs=3, window_legs=2),
}
