"""The Python blocks of each page run in order, and every link leads somewhere."""

import re

import pytest
from launch import ROOT

import dedalus_multicube as dm

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TEXTS = {name: page.read_text(encoding="utf-8") for name, page in PAGES.items()}


@pytest.mark.parametrize("name", [name for name in PAGES if "```python" in TEXTS[name]])
def test_the_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", TEXTS[name], re.DOTALL):
        exec(compile(block, name, "exec"), namespace)
    assert namespace["dm"] is dm


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]+)(?:#([^)]+))?\)", TEXTS[name]):
        target = PAGES[name].parent / path
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", TEXTS[target.name], re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_is_documented():
    names = [*dm.__all__, *dm.problems.__all__, *dm.references.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", TEXTS["api.md"])] == []
