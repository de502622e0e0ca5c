"""Content laid out for a terminal."""

import io
import sys
from collections.abc import Iterable
from typing import TextIO

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from bilevel_cli import streams
from bilevel_cli.content import Block, Table, Tone, Words, printable

_STYLES = {
    Tone.PLAIN: "",
    Tone.LEAD: "bold",
    Tone.QUIET: "dim",
    Tone.GOOD: "green",
    Tone.DOUBTFUL: "yellow",
    Tone.BAD: "red",
}
_LONGEST_LINE = 100
_ANY_WIDTH = 10_000
_LONGEST_WORD = 30
_PLAIN_SIGNS = str.maketrans({"±": "+-", "…": "...", "−": "-"})
_GUTTER = 2
_RULE = box.Box("    \n    \n────\n    \n    \n    \n    \n    \n")
_ASCII_RULE = box.Box(str(_RULE).replace("─", "-"), ascii=True)


def show(blocks: Iterable[Block], stream: TextIO) -> None:
    """Write blocks with a blank line between them."""
    screen = Console(file=stream)
    parts = [_lay_out(block, screen) for block in blocks]
    streams.write(stream, "\n".join(parts))


def tell(message: str, label: str = "", tone: Tone = Tone.QUIET) -> None:
    """A line on standard error. It is not wrapped, so that paths and names can be searched for."""
    screen = Console(stderr=True)
    lead = Words(f"{label}: " if label else "", tone)
    line = _text(lead, screen) + _text(Words(message, Tone.PLAIN if label else tone), screen)
    streams.write(sys.stderr, _rendered(line, screen, _ANY_WIDTH))


def _lay_out(block: Block, screen: Console) -> str:
    if isinstance(block, Words):
        return _rendered(_text(block, screen), screen, min(screen.width, _LONGEST_LINE))
    title = _lay_out(Words(block.title, Tone.LEAD), screen) if block.title else ""
    note = _lay_out(Words(block.note, Tone.QUIET), screen) if block.note else ""
    return title + _rendered(_grid(block, screen), screen, _ANY_WIDTH) + note


def _grid(table: Table, screen: Console) -> rich.table.Table:
    rule = _ASCII_RULE if screen.options.ascii_only else _RULE
    grid = rich.table.Table(
        box=rule,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, _GUTTER - 1),
        header_style="",
        border_style="dim",
    )
    header = [_text(Words(title), screen) for title in table.header]
    rows = [[_text(cell, screen) for cell in row] for row in table.cells]
    for i, width in enumerate(_widths(header, rows, table, screen.width)):
        grid.add_column(
            header[i], justify="left" if i in table.left else "right", width=width, overflow="fold"
        )
    for row in rows:
        grid.add_row(*row)
    return grid


def _widths(header: list[Text], rows: list[list[Text]], table: Table, room: int) -> list[int]:
    """Fit the screen by wrapping headers, then text. A number is never cut or wrapped."""
    cells = [max((row[i].cell_len for row in rows), default=1) for i in range(len(header))]
    widths = [max(cell, title.cell_len) for cell, title in zip(cells, header, strict=True)]
    words = [_longest_word([title]) for title in header]
    unwrapped = [max(pair) for pair in zip(cells, words, strict=True)]
    wrapped = [
        _longest_word([title, *(row[i] for row in rows)]) if i in table.left else unwrapped[i]
        for i, title in enumerate(header)
    ]
    room -= _GUTTER * (len(header) - 1)
    for least in (unwrapped, wrapped):
        while sum(widths) > room and (loose := [i for i, w in enumerate(widths) if w > least[i]]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _longest_word(texts: list[Text]) -> int:
    longest = max(cell_len(word) for text in texts for word in text.plain.split(" "))
    return min(max(longest, 1), _LONGEST_WORD)


def _text(words: Words, screen: Console) -> Text:
    shown = printable(words.text)
    if screen.options.ascii_only:
        shown = shown.translate(_PLAIN_SIGNS)
    # Escaping before the layout keeps the columns aligned.
    encoded = shown.encode(screen.encoding, "backslashreplace")
    text = Text()
    return text.append(encoded.decode(screen.encoding), _STYLES[words.tone])


def _rendered(item: Text | rich.table.Table, screen: Console, width: int) -> str:
    page = io.StringIO()
    styled = screen.color_system is not None and not screen.legacy_windows
    Console(
        file=page,
        width=width,
        height=screen.height,
        color_system="standard" if styled else None,
        force_jupyter=False,
    ).print(item)
    return "".join(f"{line.rstrip()}\n" for line in page.getvalue().splitlines())
