"""The pages for users of R say what is true of R."""

import ast
import re
from pathlib import Path

import pytest

from r_parity.compare import assert_close

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "coming-from-r.md").read_text(encoding="utf-8")
NAMES = (DOCS / "names.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("package", ["mexhaz", "relsurv>=2.3.2", "pseudo", "geepack"])
def test_the_table_lists_every_export(r, package):
    exports = r("sort(getNamespaceExports(name))", [package], name=package.partition(">")[0])
    cells = re.findall(r"^\| .*? \| (.*?) \|", NAMES, re.MULTILINE)
    assert set(exports) <= set(re.findall("`(.*?)`", " ".join(cells)))


def test_the_scripts_side_by_side_agree(r):
    pairs = re.findall(r"```r\nlibrary\((\w+)\)\n(.*?)```\n\n```python\n(.*?)```", PAGE, re.DOTALL)
    assert len(pairs) == 3
    namespace = {}
    for package, r_code, python_code in pairs:
        *steps, last = ast.parse(python_code).body
        exec(compile(ast.Module(steps, []), "page", "exec"), namespace)
        got = eval(compile(ast.Expression(last.value), "page", "eval"), namespace)
        # mexhaz's optimiser stops at about 1e-6.
        assert_close(got, r(r_code, [package]), 1e-5 if package == "mexhaz" else 1e-8, package)
