import pkgutil
import re

from controllers import ppadmm


def test_every_row_of_the_table_from_the_paper_names_code_that_exists():
    names = re.findall(r"^\|.*\| `(.+)` +\|$", ppadmm.__doc__, re.MULTILINE)
    assert len(names) == ppadmm.__doc__.count("\n| ") - 2 > 0
    for name in names:
        assert pkgutil.resolve_name(f"controllers.ppadmm.{name}").__doc__
