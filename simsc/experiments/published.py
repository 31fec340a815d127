"""The costs that others have published for the field's test beds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

# Costs are for an item and a period.
# van Hezewijk, Dellaert and van Jaarsveld (2025), International Journal of Production Economics
# 284:109601, Table 3. Read in a public reproduction of the paper, not in the paper itself.
_CARRY_OVER_METHODS = "DCL", "PPO", "AMBS", "rollout"
_CARRY_OVER = {
    "5-U3-5-1.1": (33.22, 35.14, 36.63, 41.02),
    "5-U3-5-1.5": (32.15, 33.96, 36.07, 39.39),
    "5-U0-8-1.1": (35.60, 37.73, 39.06, 41.83),
    "5-U0-8-1.5": (33.89, 36.23, 36.84, 39.73),
    "10-U3-5-1.1": (36.63, 39.31, 37.63, 38.45),
    "10-U3-5-1.5": (35.33, 39.86, 37.31, 38.51),
    "10-U0-8-1.1": (36.57, 42.42, 39.44, 40.15),
    "10-U0-8-1.5": (35.91, 41.25, 38.23, 39.87),
    "15-U3-5-1.1": (37.09, None, 38.33, 39.95),
    "15-U3-5-1.5": (36.44, None, 37.66, 39.14),
    "15-U0-8-1.1": (37.70, None, 40.53, 40.98),
    "15-U0-8-1.5": (36.83, None, 38.65, 39.62),
}
# Zipkin (2008), as the later literature quotes it. For lead times of 1 to 4: the optimum, and the
# best base-stock policy.
_LOST_SALES = {
    "poisson-p4": ((4.04, 4.16), (4.40, 4.64), (4.60, 4.98), (4.73, 5.20)),
    "poisson-p9": ((5.44, 5.55), (6.09, 6.32), (6.53, 6.86), (6.84, 7.27)),
    "poisson-p19": ((6.68, 6.73), (7.66, 7.84), (8.36, 8.60), (8.89, 9.23)),
    "poisson-p39": ((7.84, 7.86), (9.11, 9.19), (10.04, 10.22), (10.79, 11.06)),
    "geometric-p4": ((9.82, 10.04), (10.24, 10.70), (10.47, 11.13), (10.61, 11.44)),
    "geometric-p9": ((14.51, 14.73), (15.50, 15.99), (16.14, 16.87), (16.58, 17.54)),
    "geometric-p19": ((19.22, 19.40), (20.89, 21.31), (22.06, 22.73), (22.95, 23.85)),
    "geometric-p39": ((23.87, 24.00), (26.21, 26.55), (27.96, 28.51), (29.36, 30.12)),
}
# Temizöz and others, Deep Controlled Learning, from the authors' log in tarkantemizoz/DynaPlex. An
# optimum is derived from the gap that they state.
_SHELF_LIFE_METHODS = "optimum", "DCL", "best base-stock"
_SHELF_LIFE = {
    "m3-L0-sd2": (13.2096, 13.2096, 13.7918),
    "m3-L0-sd3": (50.9060, 50.9064, 51.7841),
    "m3-L0-sd4": (99.4022, 99.4022, 101.555),
    "m3-L1-sd2": (23.2582, 23.2586, 24.6034),
    "m3-L1-sd3": (65.5500, 65.5582, 71.6861),
    "m3-L1-sd4": (114.3293, 114.341, 126.001),
    "m3-L2-sd2": (29.0163, 29.0217, 32.3381),
    "m3-L2-sd3": (71.5617, 71.5714, 82.7007),
    "m3-L2-sd4": (119.1369, 119.151, 138.515),
    "m5-L0-sd2": (0.9646, 0.965426, 0.971515),
    "m5-L0-sd3": (13.5754, 13.5873, 13.8348),
    "m5-L0-sd4": (40.6895, 40.7006, 42.1588),
    "m5-L1-sd2": (None, 3.32802, 3.40756),
    "m5-L1-sd3": (None, 22.8507, 24.6148),
    "m5-L1-sd4": (None, 54.7842, 59.5228),
    "m5-L2-sd2": (None, 5.88808, 6.25796),
    "m5-L2-sd3": (None, 29.0916, 32.2807),
    "m5-L2-sd4": (None, 62.3806, 70.7177),
}
# Zheng and Federgruen (1991), as the later literature quotes it. By mean demand: the optimum, and
# its s and S.
OPTIMAL_S_S = {
    10: (35.022, 6, 40),
    15: (42.698, 10, 49),
    20: (49.173, 14, 62),
    21: (50.406, 15, 65),
    22: (51.632, 16, 68),
    23: (52.757, 17, 52),
    24: (53.518, 18, 54),
    25: (54.262, 19, 56),
    30: (57.819, 23, 66),
    35: (61.215, 28, 77),
    40: (64.512, 33, 87),
    45: (67.776, 37, 97),
    50: (70.975, 42, 108),
    51: (71.611, 43, 110),
    52: (72.246, 44, 112),
    55: (74.149, 47, 118),
    59: (76.679, 51, 126),
    60: (77.306, 52, 129),
    61: (77.929, 52, 131),
    63: (78.287, 54, 73),
    64: (78.402, 55, 74),
    65: (78.518, 56, 75),
    70: (79.037, 62, 81),
    75: (79.554, 67, 86),
}


class Records(NamedTuple):
    """Of one suite, with the rival and the number of runs that are usual there."""

    baseline: str
    runs: int
    reference: str  # what the gaps are taken to
    source: str
    costs: dict[str, dict[str, float]]  # by case and method, the reference first


def _by_method(
    suite: str, methods: Sequence[str], costs: Mapping[str, Sequence[float | None]]
) -> dict[str, dict[str, float]]:
    return {
        f"{suite}-{case}": {name: cost for name, cost in zip(methods, own, strict=True) if cost}
        for case, own in costs.items()
    }


RECORDS = {
    "thesis": Records(
        "cover-size",
        1000,
        "the lower bound",
        "simsc's lower bound, at its 95% confidence limit",
        {},
    ),
    "carry-over": Records(
        "cover-size",
        100,
        "DCL",
        "van Hezewijk, Dellaert and van Jaarsveld (2025), Table 3, as read in a public "
        "reproduction of it",
        _by_method("carry-over", _CARRY_OVER_METHODS, _CARRY_OVER),
    ),
    "lost-sales": Records(
        "base-stock",
        400,
        "the optimum",
        "Zipkin (2008), as the later literature quotes it",
        {
            f"lost-sales-{case}-L{lead}": {"optimum": optimum, "best base-stock": base_stock}
            for case, costs in _LOST_SALES.items()
            for lead, (optimum, base_stock) in enumerate(costs, 1)
        },
    ),
    "shelf-life": Records(
        "base-stock",
        400,
        "the optimum or DCL",
        "Temizöz and others, Deep Controlled Learning, from the authors' log of results",
        _by_method("shelf-life", _SHELF_LIFE_METHODS, _SHELF_LIFE),
    ),
    "s-S": Records(
        "s-S",
        100,
        "the optimum",
        "Zheng and Federgruen (1991), as the later literature quotes it",
        {f"s-S-{mean}": {"optimum": cost} for mean, (cost, _, _) in OPTIMAL_S_S.items()},
    ),
}
