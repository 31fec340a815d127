"""`priced` against the optimum of one perishable item, on cases beyond the suite shelf-life.

Both costs are exact. The optimum comes from value iteration over the stock's ages, and that of
`priced` from its order in each of those states.
"""

import sys

import numpy as np
from common import ROOT, print_header, print_machine, print_row
from scipy import stats

sys.path.insert(0, str(ROOT))
from tests.exact import Perishable

DEMANDS = stats.poisson(2.5), stats.poisson(5), stats.nbinom(3, 0.5)
COSTS = (0, 100, 100), (1, 20, 10), (0.5, 30, 2)  # holding, a lost sale, waste
SETUP_COST = 20

if __name__ == "__main__":
    print_machine()
    print_header("life", "lead time", "setup cost", "mean gap", "worst gap")
    cases = [(2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (4, 0)]
    for life, lead_time, setup in [
        *((*own, 0) for own in cases),
        *((*own, SETUP_COST) for own in cases if sum(own) < 4),
    ]:
        problems = (Perishable(life, lead_time, d, *own, setup) for d in DEMANDS for own in COSTS)
        gaps = [problem.cost_of("priced") / problem.optimum() - 1 for problem in problems]
        print_row([life, lead_time, setup, f"{np.mean(gaps):.2%}", f"{max(gaps):.2%}"])
