import os
import random

import numpy as np
import pytest

import simsc
from tests.cases import public_data
from tests.io.exports import Export

TIMES = int(os.environ.get("SIMSC_TEST_EFFORT", 1))
JUNK = [
    *',;"\n\r\t-.=(/ 09\0',
    "Total",
    "1e400",
    "31/31/31",
    "9999-W99",
    "²",
    "\ud7ff",
    "nan",
    "item",
]


@pytest.mark.parametrize("seed", range(150 * TIMES))
def test_any_mix_of_forms_reads_back_the_same_arrays(tmp_path, seed):
    export = Export(seed)
    scenario = simsc.load(export.write(tmp_path))
    assert scenario.items == export.items
    assert np.array_equal(scenario.forecast, export.forecast)
    assert np.array_equal(scenario.actuals, export.actuals)
    assert np.array_equal(scenario.initial_stock, export.stock)
    assert np.array_equal(scenario.unit_time[0, 0], export.unit_time)
    assert scenario.capacity.ravel().tolist() == export.capacity


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1)
        junk = rng.choice([rng.choice(JUNK).encode(), rng.randbytes(2), b"", data[:start][-30:]])
        data = data[:start] + junk + data[start + rng.choice([0, 0, 1, 3, 20, 10**6]) :]
    return data


@pytest.mark.parametrize("seed", range(30 * TIMES))
def test_damaged_files_end_in_a_sound_scenario_or_our_own_error(tmp_path, seed):
    rng, source, outcomes = random.Random(seed), Export(seed).write(tmp_path), []
    for _ in range(20):
        path = rng.choice(sorted(tmp_path.iterdir()))
        whole = path.read_bytes()
        path.write_bytes(damaged(whole, rng))
        flags = rng.choice([{}, {}, {"bucket": "month"}, {"layout": "columns"}, {"totals": "drop"}])
        try:
            forecast = simsc.load(source, **flags).forecast
            outcomes.append(forecast.size and np.isfinite(forecast).all() and forecast.min() >= 0)
        except simsc.InputError as error:
            outcomes.append(str(tmp_path) in str(error))
        path.write_bytes(whole)
    assert all(outcomes)


@pytest.mark.parametrize(("bucket", "periods"), [(None, 221), ("week", 33), ("month", 8)])
def test_supplygraphs_daily_orders(bucket, periods):
    scenario = simsc.load(public_data("supplygraph/Sales Order.csv"), capacity=1, bucket=bucket)
    assert scenario.forecast.shape == (periods, 41)
    assert scenario.forecast.sum() == pytest.approx(7_753_183.79, abs=0.01)


@pytest.mark.parametrize(("bucket", "periods"), [(None, 160), ("week", 160), ("month", 37)])
def test_frepples_order_lines(bucket, periods):
    import pandas as pd

    path = public_data("frepple/salesorder.fcst.xlsx")
    scenario = simsc.load(path, capacity=1, bucket=bucket, item_column=["Item", "Location"])
    expected = pd.read_excel(path).groupby("Location", sort=False)["Quantity"].sum()
    assert scenario.items == [f"Novak racket / {place}" for place in expected.index]
    assert scenario.forecast.sum(axis=0).tolist() == expected.tolist()
    assert len(scenario.periods) == periods
