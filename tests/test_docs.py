import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

import noisewidgets as nw
from noisewidgets import course

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/[a-z]*/*.md"))]
PUBLIC = {
    f"{prefix}{name}": getattr(module, name)
    for prefix, module in {"": nw, "course.": course}.items()
    for name in module.__all__
    if callable(getattr(module, name, None))
}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=name_of
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("examples.py").write_text("\n".join(EXAMPLE.findall(page.read_text("utf-8"))), encoding="utf-8")
    names = runpy.run_path("examples.py")
    assert not [value.error for value in names.values() if hasattr(type(value), "error") and value.error]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_lists_every_page_and_public_name():
    index, reference = ((ROOT / "docs" / name).read_text("utf-8") for name in ("index.md", "api.md"))
    listed = {(ROOT / "docs" / f"{entry}.md") for entry in re.findall(r"([\w/-]+)>?$", index, re.MULTILINE)}
    assert [name_of(page) for page in PAGES[1:] if page not in listed] == ["docs/index.md"]
    assert sorted(re.findall(r"^   ([A-Za-z][\w.]+)$", reference, re.MULTILINE)) == sorted(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={"nw": nw, "np": np, "xr": xr})
    assert any(test.examples for test in tests if test.name == name), "its docstring has no Examples"
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    for test in tests:
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["title"], citation["version"]) == ("noisewidgets", nw.__version__)
