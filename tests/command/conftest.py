import json
import shutil
from dataclasses import dataclass

import pytest

from bilevel_cli import main
from networks.bundled import FOLDER


def refuse_constant(name):
    raise AssertionError(f"{name} is not JSON")


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=refuse_constant)

    @property
    def words(self):
        """Standard output on one line, whatever the wrapping."""
        return " ".join(self.out.split())

    def row(self, first):
        return next(line.split() for line in self.out.splitlines() if line.startswith(first + " "))


@pytest.fixture
def bilevel(capfd, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder, on a plain screen of 80 columns."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "BILEVEL_DEBUG"):
        monkeypatch.delenv(name, raising=False)

    def run(line, *more):
        code = main([*line.split(), *map(str, more)])
        out, err = capfd.readouterr()
        assert "Traceback" not in err
        return Run(code, out, err)

    return run


@pytest.fixture
def edited(tmp_path):
    """A copy of two_bus, with pieces of text replaced in all its files."""

    def edit(replacements):
        folder = shutil.copytree(FOLDER / "two_bus", tmp_path / "edited")
        for file in folder.iterdir():
            text = file.read_text("utf-8")
            for old, new in replacements.items():
                text = text.replace(old, new)
            file.write_text(text, "utf-8")
        return folder

    return edit


@pytest.fixture
def short_of_power(edited):
    return edited({"L2,2,90": "L2,2,900"})


@pytest.fixture
def awkward_names():
    """Names that rich, HTML, mathtext or a narrow encoding would each take for something else."""
    return {"G1": "[bold]G1[/x]", "G2": "<script>x</script>", "G3": r"$\frac$ å", "WP": "_風&"}
