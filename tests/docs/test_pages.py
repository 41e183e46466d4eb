import re

import pytest

from tests.docs.pages import README, blocks, pages, prose
from tests.support.system import ROOT

each_page = pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_readmes_table_lists_every_page():
    assert set(pages()) == {README, *(ROOT / "docs").rglob("*.md")}


@each_page
def test_every_link_leads_to_a_file_and_a_heading_that_exist(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@each_page
def test_commands_are_in_sh_blocks_so_that_they_are_run(page):
    others = [block for block in blocks(page) if block.language != "sh"]
    assert [block.place for block in others if re.search(r"^(\$ )?basepoint ", block.code, re.MULTILINE)] == []
