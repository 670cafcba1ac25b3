import re

import pytest

from covert_bench.cli.terminal import print_json, print_table
from covert_bench.output.table import Table


@pytest.mark.parametrize("columns", [40, 80, 200])
def test_a_terminal_of_any_width_keeps_each_number_whole_and_beside_its_name(
    columns, monkeypatch, capsys
):
    for name, value in {"FORCE_COLOR": 1, "TERM": "xterm", "COLUMNS": columns}.items():
        monkeypatch.setenv(name, str(value))
    numbers = [f"0.55{n} ± 0.013" for n in range(7)]
    header = ["Controller", *["Fair throughput (kbit/s)"] * 7]
    print_table(Table("Title", header, [["pp-admm,shield=true", *numbers]]))
    lines = re.sub(r"\x1b\[\d+m", "", capsys.readouterr().out).splitlines()
    named = " ".join(line for line in lines if line.startswith("pp-admm,shield=true"))
    assert re.findall(r"\S+ ± \S+", named) == numbers
    assert max(map(len, lines)) <= columns


def test_json_has_null_for_what_is_not_finite(capsys):
    print_json([float("nan"), float("-inf"), 0.1])
    assert "".join(capsys.readouterr().out.split()) == "[null,null,0.1]"
