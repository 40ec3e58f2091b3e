"""Figures published by Soykan and Erol. They are quoted beside ours, and nothing is tuned to them."""

ELSEWHERE = "The paper's figures (Soykan and Erol) are from another airline"

DELAYS = {
    "days": 211,  # 1 January to 30 July 2013
    "airports": 23,
    "flights": 22_680,
    "without_predecessor": 428,
    "delayed": 10_326,
    "with_propagated_delay": 6_723,
    "total_delay": 134_238,
    "propagated_delay": 62_059,
}

# Table 1's other columns: the change from 2011 in percent, and the cost in 2012 in millions of dollars.
YEARLY_DELAY_COSTS = {
    "fuel": (5.3, 3_603),
    "crew": (1.7, 1_492),
    "maintenance": (3.1, 1_103),
    "aircraft ownership": (-1.1, 727),
    "other": (5.0, 249),
    "total": (3.5, 7_175),
}

MACHINE = "a 2.5 GHz Core i5 with SCIP and CPLEX 12.2"
TABLE_2_COLUMNS = (
    *("Pairings", "DFS (s)", "CG rounds", "CG columns", "CG (s)"),
    *("B&C iterations", "B&C (s)", "B&C delay (min)", "B&P columns", "B&P (s)", "B&P delay (min)"),
)
TABLE_2 = (
    (3_000_000, 2700, 166, 2475, 710, 613, 3458, 523.35, 493, 718, 523.35),
    (4_000_000, 3071, 148, 2191, 1040, 826, 4185, 462.15, 608, 1053, 462.15),
    (5_000_000, 3398, 149, 2207, 1218, 840, 4996, 458.55, 762, 1488, 458.1),
    (6_000_000, 3820, 150, 2221, 1559, 763, 5576, 453.6, 1252, 1646, 453.6),
    (6_893_365, 5068, 242, 3615, 2461, 1077, 7847, 445.95, 1308, 2600, 445.95),
)
BEST_GAIN = max(run[6] / run[9] for run in TABLE_2)

LEGS = 376
TABLE_3 = {
    "cancellations": 5,
    "violations_8_in_24": 0,
    "propagated_delay": 4327,
    "on_time_15": 78.6,
    "on_time_60": 92.71,
}
