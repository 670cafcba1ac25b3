import csv
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from covert_bench.output.table import Table, write_csv
from covert_bench.output.text import for_latex, printable

_NASTY = st.text("ab<>&|*_`[]()!\\$%#{}^~=\n", min_size=1, max_size=12)


@given(_NASTY)
def test_markdown_shows_any_name_as_text_in_its_own_cell(name):
    text = Table("Title", ["Name", "Value"], [[name, "1"]]).markdown()
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(text)
    *_, cell, value = (token.children for token in tokens if token.type == "inline")
    assert [(child.type, child.content) for child in cell] == [("text", printable(name))]
    assert value[0].content == "1"


@given(_NASTY)
def test_latex_is_left_no_active_character(name):
    harmless = r"\\text[a-z]+\{\}|\\[#$%&_{}]|\{[\[*]\}"
    assert not re.search(r"[\\#$%&_{}^~<>|\[*\n]", re.sub(harmless, "", for_latex(name)))


def test_latex_has_the_rows_of_the_table():
    text = Table("T", ["Name", "Rate"], [["a_b%$", "1.0 ± 0.1"]]).latex()
    assert r"\begin{tabular}{lr}" in text
    assert r"a\_b\%\$ & 1.0 $\pm$ 0.1 \\" in text.splitlines()


def test_a_csv_keeps_numbers_exact_and_formulas_as_text(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", 'a,"b"\r\n']
    rows = [{"=name": name, "x": np.float64(-1 / 3), "y": None} for name in names]
    write_csv(tmp_path / "a.csv", rows)
    header, *lines = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["'=name", "x", "y"]
    assert [line[0] for line in lines] == [*(f"'{name}" for name in names[:-1]), r'a,"b"\r\n']
    assert {(float(x), y) for _, x, y in lines} == {(-1 / 3, "")}


def test_a_csv_that_fails_halfway_leaves_the_earlier_one(tmp_path):
    write_csv(tmp_path / "a.csv", [{"x": 1}])
    with pytest.raises(ZeroDivisionError):
        write_csv(tmp_path / "a.csv", ({"x": 1 / n} for n in (2, 0)))
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"x\r\n1\r\n"]
