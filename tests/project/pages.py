"""The README and the manual, read as fenced blocks and the prose between them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md"))]

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    """The number of lines on the page above the text."""
    output: str
    """The text block that follows with no prose between, which shows what this one prints."""


def read(page):
    return (ROOT / page).read_text("utf-8")


def prose(page):
    return FENCE.sub("", read(page))


def blocks(page):
    text = read(page)
    for fence in FENCE.finditer(text):
        following = FENCE.match(text[fence.end() :].lstrip())
        output = following[2] if following and following[1] == "text" else ""
        yield Block(fence[1], fence[2], text.count("\n", 0, fence.start(2)), output)
