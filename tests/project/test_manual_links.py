import re

import pytest

from tests.project.pages import PAGES, ROOT, prose

LINK = re.compile(r"\]\((?!\w+:)([^)\s]+)\)")


def links(page):
    """Each relative link of a page, as the file and the heading that it points at."""
    here = ROOT / page
    for link in LINK.findall(re.sub(r"`[^`]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        yield (here.parent / file).resolve() if file else here, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file)


def test_the_readme_leads_to_every_page():
    assert {ROOT / page for page in PAGES[1:]} <= {file for file, _ in links("README.md")}


@pytest.mark.parametrize("page", PAGES)
def test_the_source_files_that_a_page_names_exist(page):
    sources = [path.as_posix() for path in ROOT.glob("[bdefnt]*/**/*.py*")]
    for name in re.findall(r"`([\w/]+\.pyx?)`", prose(page)):
        assert any(source.endswith(f"/{name}") for source in sources), name
