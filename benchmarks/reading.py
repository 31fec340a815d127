"""Order lines read into weeks, against pandas' plain read of the same file."""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_machine, print_row, timed

import simsc


def write_orders(path: Path, count: int) -> float:
    rng = np.random.default_rng(0)
    orders = {
        "Order": [f"SO-{number:07}" for number in range(count)],
        "SKU": np.char.add("SKU-", rng.integers(0, 500, count).astype(str)),
        "Customer": np.char.add("C", rng.integers(0, 5000, count).astype(str)),
        "Date": np.datetime64("2024-01-01") + rng.integers(0, 728, count),
        "Qty": rng.gamma(2, 40, count).round(2),
    }
    pd.DataFrame(orders).to_csv(path, index=False)
    return float(orders["Qty"].sum())


if __name__ == "__main__":
    print_machine()
    print_header("order lines", "pandas, s", "simsc, s", "ratio", "simsc's peak, MB")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "orders.csv")
        for count in (100_000, 1_000_000):
            total = write_orders(path, count)
            plain = min(timed(pd.read_csv, path)[1] for _ in range(3))
            own = min(timed(simsc.load, path, capacity=1, bucket="week")[1] for _ in range(3))
            tracemalloc.start()
            np.testing.assert_allclose(
                simsc.load(path, capacity=1, bucket="week").forecast.sum(), total
            )
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print_row(
                [f"{count:,}", f"{plain:.2f}", f"{own:.2f}", f"{own / plain:.1f}", f"{peak:.0f}"]
            )
