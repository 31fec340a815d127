import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import simsc
from tests.cases import public_data
from tests.io.exports import Export

TIMES = int(os.environ.get("SIMSC_TEST_EFFORT", 1))
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
EXPORTS = st.randoms(use_true_random=False).map(Export)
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
STRAYS = [
    *(
        "",
        "n/a",
        "*",
        "Total",
        "Year",
        "Month",
        "Date",
        "Product",
        "Stock",
        "Forecast",
        "UoM",
        "kg",
    ),
    *("FY25", "Jan", "W53", "Q4", "d_0", "days 1-7", "2025-02-30", "0001-01-01", "2200-12-31"),
    *(0, 13, 53, 2025, 202553, 20250101, 999999999, -1.0, 1e300),
]
SPLICES = st.tuples(
    st.integers(0, 10**6),  # where
    st.sampled_from([0, 1, 3, 20, 10**6]),  # how much is cut
    st.sampled_from(JUNK).map(str.encode) | st.binary(max_size=2),
)
FLAGS = st.sampled_from(
    [
        {},
        {"bucket": "month"},
        {"bucket": "week"},
        {"layout": "columns"},
        {"totals": "drop"},
        {"where": "Type!=Budget"},
        {"period_column": ["Year", "Month"]},
        {"stock_column": "Qty"},
        {"start": "2025-01"},
    ]
)


@settings(SEEDED, max_examples=120 * TIMES)
@given(EXPORTS)
def test_any_mix_of_forms_reads_back_the_same_arrays(export):
    with tempfile.TemporaryDirectory() as folder:
        scenario = simsc.load(export.write(Path(folder)), **export.flags)
    assert scenario.items == export.items
    assert_array_equal(scenario.forecast, export.forecast)
    assert_array_equal(scenario.actuals, export.actuals)
    assert_array_equal(scenario.history, export.history)
    assert_array_equal(scenario.initial_stock, export.stock)
    assert_allclose(scenario.unit_time[0, 0], export.unit_time)
    assert scenario.capacity.ravel().tolist() == export.capacity


def require_sound_or_refused(source, folder, flags):
    try:
        scenario = simsc.load(source, **flags)
    except simsc.InputError as error:
        assert str(folder) in str(error)
    else:
        assert scenario.forecast.size and scenario.forecast.min() >= 0
        assert np.isfinite([*scenario.forecast, scenario.initial_stock]).all()


@settings(SEEDED, max_examples=80 * TIMES)
@given(EXPORTS, st.integers(0, 9), st.lists(SPLICES, min_size=1, max_size=4), FLAGS)
def test_damaged_bytes_end_in_a_sound_scenario_or_our_own_error(export, which, splices, flags):
    with tempfile.TemporaryDirectory() as folder:
        source, paths = export.write(Path(folder)), sorted(Path(folder).iterdir())
        path = paths[which % len(paths)]
        data = path.read_bytes()
        for where, cut, junk in splices:
            start = where % (len(data) + 1)
            data = data[:start] + junk + data[start + cut :]
        path.write_bytes(data)
        require_sound_or_refused(source, folder, export.flags | flags)


@settings(SEEDED, max_examples=120 * TIMES)
@given(EXPORTS, st.data(), FLAGS)
def test_stray_cells_end_in_a_sound_scenario_or_our_own_error(export, data, flags):
    def damage(tables):
        rows = tables[data.draw(st.sampled_from(sorted(tables)))]
        for _ in range(data.draw(st.integers(1, 3))):
            row = data.draw(st.sampled_from(rows))
            row[data.draw(st.integers(0, len(row) - 1))] = data.draw(st.sampled_from(STRAYS))
        del rows[data.draw(st.sampled_from([len(rows), len(rows), 3, 2, 1])) :]

    export.kind = "text"
    with tempfile.TemporaryDirectory() as folder:
        source = export.write(Path(folder), damage)
        require_sound_or_refused(source, folder, export.flags | flags)


@pytest.mark.parametrize(("bucket", "periods"), [(None, 221), ("week", 33), ("month", 8)])
def test_supplygraphs_daily_orders(bucket, periods):
    scenario = simsc.load(public_data("supplygraph/Sales Order.csv"), capacity=1, bucket=bucket)
    assert scenario.forecast.shape == (periods, 41)
    assert scenario.forecast.sum() == pytest.approx(7_753_183.79, abs=0.01)


@pytest.mark.parametrize(("bucket", "periods"), [(None, 160), ("week", 160), ("month", 37)])
def test_frepples_order_lines(bucket, periods):
    path = public_data("frepple/salesorder.fcst.xlsx")
    scenario = simsc.load(path, capacity=1, bucket=bucket, item_column=["Item", "Location"])
    expected = (
        pd.read_excel(path, engine="openpyxl").groupby("Location", sort=False)["Quantity"].sum()
    )
    assert scenario.items == [f"Novak racket / {place}" for place in expected.index]
    assert scenario.forecast.sum(axis=0).tolist() == expected.tolist()
    assert len(scenario.periods) == periods
