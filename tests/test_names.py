"""A name means one thing, so that a search or a traceback says which is meant."""

import ast
from collections import defaultdict

from tests.command_line import ROOT

PACKAGES = ("covert_env", "controllers", "training", "covert_bench")


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(file.relative_to(ROOT).as_posix())
    assert homes["Network"] == ["covert_env/world/network.py"]
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
