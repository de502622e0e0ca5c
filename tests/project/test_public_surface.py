import re
from importlib.resources import files

import pytest

from tests.project.pages import read
from tests.project.promises import broken, unpinned
from tests.project.surface import PACKAGES, SNAPSHOT, describe, public_names


def test_names_options_and_json_keys_are_as_released():
    released, now = SNAPSHOT.read_text("utf-8").splitlines(), describe().splitlines()
    assert broken(released, now) == []
    assert unpinned(released, now) == [], "Pin these with: python -m tests.project.surface"


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("f(a, b=1, *, c=2)", True),
        ("f(a, b=1, e=0, *, d=None, c=2, **more)", True),
        ("f(a, b=1, *, c=3)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, e=0, b=1, *, c=2)", False),
        ("f(a, *, b=1, c=2)", False),
        ("g(a, b=1, *, c=2)", False),
    ],
)
def test_only_additions_keep_a_promise(now, kept):
    assert (not broken(["f(a, b=1, *, c=2)"], [now])) == kept


def test_the_api_page_lists_each_public_name_once():
    listed = [
        (section.partition("`")[0], name)
        for section in read("docs/api.md").split("\n## `")[1:]
        for name in re.findall(r"^\| `(\w+)", section, re.MULTILINE)
    ]
    assert sorted(listed) == sorted((package, name) for package, name, _ in public_names())


@pytest.mark.parametrize("package", [package for package in PACKAGES if "." not in package])
def test_each_package_declares_its_types(package):
    assert files(package).joinpath("py.typed").is_file()
