import difflib
import re
from importlib.resources import files

import pytest

from tests.project.pages import read
from tests.project.surface import PACKAGES, SNAPSHOT, describe, public_names


def test_names_options_and_json_keys_are_as_released():
    released, now = SNAPSHOT.read_text("utf-8").splitlines(), describe().splitlines()
    changes = "\n".join(difflib.unified_diff(released, now, "released", "now", lineterm=""))
    if changes:
        advice = "If this only adds, accept it with: python -m tests.project.surface"
        pytest.fail(f"{changes}\n{advice}", pytrace=False)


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
