"""The manual's links, and the files that it names."""

import re

import pytest

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TO_BE_WRITTEN = ("NAME", "test_plant_limits")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_source_path_leads_somewhere(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    paths = re.findall(r"`((?:agent|strategies|simulator|tests|benchmarks|config)/[\w./-]*|headrace/[\w/]+\.py)`", text)
    assert [p for p in paths if not (ROOT / p).exists() and not any(word in p for word in TO_BE_WRITTEN)] == []
