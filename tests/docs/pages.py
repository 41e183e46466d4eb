"""The documentation's pages, in the README's order, and the code blocks on them.

An HTML comment on the line above a block says how the block is used:

    <!-- not run: REASON -->     It cannot run in a test.
    <!-- save as NAME -->        It is the content of a file in the working folder.
    <!-- runs until stopped -->  It is one command, which stays in the background until the end of its page.
    <!-- exits 1: REASON -->     It ends with that status.

Any other `sh` or `python` block must run to its end with status 0.
"""

import re
from dataclasses import dataclass

from tests.support.system import ROOT

README = ROOT / "README.md"
FENCE = re.compile(r"^(?:<!-- (?P<mark>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S)
MARK = re.compile(
    r"not run: (?P<reason>.+)|save as (?P<file>\S+)|(?P<background>runs until stopped)|exits (?P<status>\d+): .+|"
)


@dataclass(frozen=True)
class Block:
    """A fenced code block, with what the comment above it says."""

    place: str
    language: str
    code: str
    reason_not_run: str | None
    file: str | None
    background: bool
    status: int


def pages():
    """The README, and then each page that its table of docs links to."""
    table = README.read_text(encoding="utf-8").partition("\n## Docs\n")[2].partition("\n## ")[0]
    return [README, *(ROOT / link for link in dict.fromkeys(re.findall(r"\]\((docs/[\w/-]+\.md)", table)))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        place = f"{page.name}:{len(text[: fence.start()].splitlines()) + 1}"
        mark = MARK.fullmatch(fence["mark"] or "")
        assert mark, f"{place}: the comment is none of those that tests/docs/pages.py lists"
        yield Block(
            place,
            fence["language"],
            fence["code"],
            reason_not_run=mark["reason"],
            file=mark["file"],
            background=bool(mark["background"]),
            status=int(mark["status"] or 0),
        )


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))
