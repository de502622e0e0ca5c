"""What the site adds to the pages: a home page, the API reference, and typeset mathematics."""

import html
import importlib
import inspect
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

PACKAGES = ("bilevel", "networks", "formulations", "formulations.plots", "bilevel_cli")

_README = Path(__file__).parents[2] / "README.md"
_OUTSIDE_LINK = re.compile(r"\[([^\]]*)\]\((?!docs/|\w+:|#)[^)]*\)")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    home = _OUTSIDE_LINK.sub(r"\1", _README.read_text("utf-8")).replace("](docs/", "](")
    pages = {"index.md": home} | {f"reference/{name}.md": _reference(name) for name in PACKAGES}
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """The site does not hold the rest of the repository, so a link there becomes its text."""
    return re.sub(r"\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", markdown)


def on_page_content(content: str, **_: object) -> str:
    """Browsers set MathML themselves, so the site needs no script from elsewhere."""
    return _FORMULA.sub(
        lambda found: convert(
            html.unescape(found[2]), display="block" if found[1] == "div" else "inline"
        ),
        content,
    )


def _reference(package: str) -> str:
    module = importlib.import_module(package)
    parts = [f"# `{package}`", inspect.getdoc(module) or ""]
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isfunction(value) or inspect.isclass(value):
            parts.append(f"::: {value.__module__}.{value.__name__}")
    return "\n\n".join(parts)
