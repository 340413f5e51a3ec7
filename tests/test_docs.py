"""Every Python block of the manual and the README runs, page by page."""

import inspect
import re
import textwrap
from pathlib import Path

import pytest

import survport
from tools import reference

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # Leading blank lines make a traceback point at the line of the page.
        code = "\n" * text.count("\n", 0, block.start(2)) + textwrap.dedent(block[2])
        exec(compile(code, str(page), "exec"), namespace)


def test_every_export_is_in_the_reference_once():
    pages = [(page.stem, page.read_text(encoding="utf-8")) for page in ROOT.glob("docs/api/*.md")]
    text = "".join(reference.with_members(markdown, package) for package, markdown in pages)
    assert sorted(re.findall(r"^::: \w+\.(\w+)$", text, re.MULTILINE)) == sorted(survport.__all__)


def test_the_table_of_names_has_every_function():
    listed = re.findall(r"`(\w+)`", (ROOT / "docs" / "names.md").read_text(encoding="utf-8"))
    functions = {name for name in survport.__all__ if inspect.isfunction(getattr(survport, name))}
    assert functions - set(listed) == set()


def test_the_reference_has_assigned_methods_and_inherited_components():
    text = reference.with_members("", "pymexhaz")
    assert f"::: {survport.MexhazFit.predict.__module__}.predict\n" in text
    assert re.search(r"component of `Stpm2Fit`:.*`link_type`", text)
