"""Every example of the README and the manual runs, and prints what its page says it prints."""

import contextlib
import inspect
import io
import re
import shlex
from collections import defaultdict

import pytest

from bilevel_cli import main
from tests.project.pages import PAGES, ROOT, blocks

RELEASED = sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("tests/project/release_*/*.md"))
"""The examples of earlier releases' manuals, which every later release must still run."""

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
SECONDS = re.compile(r"\d[\d.,]* m?s\b")
OMISSION = re.compile(r"…|\.\.\.")


def commands(block):
    lines = block.text.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("bilevel ")]


def runnable(page):
    return [
        b for b in blocks(page) if b.language == "python" or (b.language == "sh" and commands(b))
    ]


def run_python(page, block, namespace):
    """Run a block. A number in the comment on a `print` must be one that it printed, rounded."""
    source = "\n" * block.line + block.text
    printed = defaultdict(str)

    def record(*values, **options):
        printed[inspect.currentframe().f_back.f_lineno] += " ".join(map(str, values)) + "\n"
        print(*values, **options)

    namespace["print"] = record
    exec(compile(source, str(ROOT / page), "exec"), namespace)
    for line, text in printed.items():
        comment = source.splitlines()[line - 1].partition("  # ")[2]
        assert not misquoted(comment, text), f"{page}:{line} prints {text}"


def misquoted(comment, printed):
    numbers = [float(number) for number in NUMBER.findall(printed)]
    return [
        quoted
        for quoted in NUMBER.findall(comment.replace("−", "-"))
        if float(quoted) not in {round(n, len(quoted.partition(".")[2])) for n in numbers}
    ]


def unprinted(shown, printed):
    """The first part of `shown` that is not next in `printed`, whatever the spacing and timing."""

    def plain(text):
        return " ".join(SECONDS.sub("seconds", re.sub("─+", "─", text)).split())

    rest = plain(printed)
    for line in shown.splitlines():
        for part in filter(None, map(plain, OMISSION.split(line))):
            _, found, rest = rest.partition(part)
            if not found:
                return part
    return None


@pytest.mark.parametrize("page", [page for page in PAGES + RELEASED if runnable(page)])
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    # Studies then run in this process. Their workers have tests of their own.
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    namespace = {"__name__": "__main__"}
    for block in runnable(page):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            if block.language == "python":
                run_python(page, block, namespace)
            else:
                for arguments in commands(block):
                    assert main(arguments) == 0, f"bilevel {shlex.join(arguments)}"
        printed = out.getvalue()
        assert unprinted(block.output, printed) is None, f"{page}:{block.line} prints\n{printed}"


def test_stale_output_is_noticed():
    assert misquoted("3520, −0.33 and 31", "3519.9999 -0.3333 30.0") == ["31"]
    assert unprinted("a  1.5 … in 2 s\nb 2", "a 1.5 found in 0.31 s\nb 2") is None
    assert unprinted("a 1.5\nb 2", "a 1.5\nb 3") == "b 2"
