"""Floating point against values from nested Gauss rules, closed forms and enumeration."""

import csv
from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

import hvtheory as hv

TABLES = sorted((Path(__file__).parents[1] / "data" / "reference").glob("*.csv"))


@pytest.mark.filterwarnings("ignore::hvtheory.RangeWarning", "error::hvtheory.AccuracyWarning")
@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.stem)
def test_every_row(table, reference):
    theory = cache(lambda regime, limit: hv.Theory(reference(table.stem), regime, limit or None))
    for row in csv.DictReader(table.read_text().splitlines()):
        quantity = getattr(theory(row["regime"], row["limit"]), row["quantity"])
        point, expected = [Fraction(x) for x in row["at"].split()], float(row["value"])
        assert quantity(*point) == pytest.approx(expected, rel=1e-9, abs=0), row
        value, error = quantity.estimate(*point)
        assert abs(value - expected) <= error + float(row["rtol"]) * abs(expected), row
        value, error = quantity.estimate(*point, rough=True)
        assert abs(value - expected) <= error + 1e-9 * abs(expected), row
