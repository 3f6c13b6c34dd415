"""Rows whose unit is missing must not be joined into a unit of their own."""

import pytest

import smcore

UNITS = ["a", "a", "a", "NA", "NA", "NA"]
TIMES = [1, 4, 9, 2, 6, 7]
TABLES = {
    "events": {"time": TIMES, "state": ["up", "down", "up"] * 2},
    "outages": {"down": TIMES, "downtime": [0.5] * 6},
    "recurrences": {"time": TIMES},
    "stays": {"from": ["up", "down"] * 3, "to": ["down", "up"] * 3, "duration": TIMES},
}


@pytest.mark.parametrize("layout", TABLES)
def test_a_fit_refuses_them(layout):
    with pytest.raises(smcore.InputError, match="row 4, column 'unit': 'NA' names no unit"):
        smcore.fit({"unit": UNITS, **TABLES[layout]}, layout=layout, law="exponential")


def test_a_forecast_refuses_them():
    with pytest.raises(smcore.InputError, match="'NA' names no unit"):
        smcore.forecast("example:pump", {"unit": UNITS, "time": TIMES, "signal": ["quiet"] * 6})
