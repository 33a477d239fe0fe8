import csv
import io
import json
import math

import numpy as np
import pytest

from hvtheory.display.tables import Table
from hvtheory.errors import InputError


def test_csv_keeps_every_digit_and_awkward_text():
    rows = [('a,"b"\r\nc', 0.1 + 0.2), ("é", np.float64(1e-300)), ("-3", math.nan)]
    read = list(csv.reader(io.StringIO(Table(["name", "x"], rows).csv(), newline="")))
    assert read[1:] == [['a,"b"\r\nc', "0.30000000000000004"], ["é", "1e-300"], ["-3", ""]]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx"])
def test_a_spreadsheet_does_not_run_text(text):
    assert list(csv.reader(io.StringIO(Table(["name"], [(text,)]).csv())))[1] == ["'" + text]


def test_json_is_strict():
    table = Table(["k", "x"], [(np.int64(1), math.nan), (2, math.inf)])
    assert json.loads(table.json()) == [{"k": 1, "x": None}, {"k": 2, "x": "inf"}]


def test_text_stays_text_in_a_page_and_a_terminal():
    table = Table(["<b>"], [("<i>\x1b[2J",)])
    assert "&lt;b&gt;" in table.html()
    assert "<i>" not in table.html()
    assert "\x1b" not in table.text()


def test_a_notebook_says_when_it_leaves_rows_out():
    assert "of 100 rows" in Table(["k"], [(k,) for k in range(100)])._repr_html_()


def test_ragged_rows_and_unknown_columns_are_refused():
    with pytest.raises(InputError, match="Row 2"):
        Table(["a", "b"], [(1, 2), (3,)])
    with pytest.raises(InputError, match="no column"):
        Table(["a"], [])["b"]
