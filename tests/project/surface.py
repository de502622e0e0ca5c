"""The public surface as text. To pin what was added: python -m tests.project.surface"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import typer.main

import formulations
import networks
from bilevel_cli import main
from bilevel_cli.app import application
from tests.project.promises import merged

SNAPSHOT = Path(__file__).with_name("surface.txt")
PACKAGES = ("bilevel", "networks", "formulations", "formulations.plots", "bilevel_cli")

# Users make these. Every other class is only ever returned or raised.
CONSTRUCTED = ("Follower", "Recourse", "Uncertain", "DefaultOffers", "Scenarios")

FILES = {
    "wind.csv": "WP\n10\n50\n",
    "tiny.mps": "NAME tiny\nROWS\n N cost\n G least\nCOLUMNS\n X cost 1 least 1\n"
    " Y cost 1 least 1\nRHS\n rhs least 1\nENDATA\n",
    "tiny.aux": "N 1\nM 1\nLC 1\nLR 0\nLO 1\nOS 1\n",
}
JSON_RUNS = {
    "clear": "clear two_bus --scenarios wind.csv --design improved --settlement --audit "
    "--price-ranges",
    "clear, biased": "clear forecast_quality --design crps --forecast-bias 1.2 --samples 5",
    "clear, no solution": "clear short --design conventional",
    "compare": "compare two_bus --designs conventional",
    "strategic": "strategic two_bus --farm WP",
    "strategic, no solution": "strategic short --farm WP",
    "sweep": "sweep two_bus --demand-scale 1 --designs conventional,stochastic --workers 1",
    "backtest": "backtest rts24 synthetic --designs conventional,stochastic --samples 5 "
    "--start 2021-03-08T00:00 --end 2021-03-08T01:00 --workers 1",
    "papers": "papers cory-wright",
    "cases": "cases",
    "init": "init rts24 copy --farm 3=100",
    "solve": "solve tiny.mps",
    "bad input": "clear wind.csv --design improved",
}


def public_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield package, name, getattr(module, name)


def signature(function):
    """Names, kinds and defaults. Annotations print differently from one Python to the next."""
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name not in ("self", "cls")]
    return str(inspect.Signature(bare))


def is_ours(kind):
    return kind.__module__.split(".")[0] in PACKAGES


def is_promised(base):
    """A base class that users can name. Our private ones may change."""
    public = [value for _, _, value in public_names()]
    return base is not object and (not is_ours(base) or any(base is value for value in public))


def members(kind):
    """The public fields, properties and methods of a class, without those of Pyomo or Python."""
    if issubclass(kind, enum.Enum):
        return [f"{member.name} = {member.value!r}" for member in kind]
    classes = [*kind.__mro__, getattr(kind, "_ComponentDataClass", object)]
    found = {}
    for each in filter(is_ours, reversed(classes)):
        if dataclasses.is_dataclass(each):
            found |= dict.fromkeys(field.name for field in dataclasses.fields(each))
        elif "__init__" in vars(each):
            source = inspect.getsource(each.__init__)
            found |= dict.fromkeys(re.findall(r"self\.(\w+)\b(?!\()", source))
        found |= {name: getattr(each, name) for name in vars(each) if name[0] != "_"}
    return [
        name + (signature(value) if inspect.isfunction(value) or inspect.ismethod(value) else "")
        for name, value in sorted(found.items())
        if name[0] != "_"
    ]


def python_lines():
    for package, name, value in public_names():
        path = f"{package}.{name}"
        if inspect.isclass(value):
            call = signature(value.__init__) if name in CONSTRUCTED else ""
            bases = [base.__name__ for base in value.__bases__ if is_promised(base)]
            yield f"class {path}{call}" + "".join(f", a {base}" for base in bases)
            yield from (f"    .{member}" for member in members(value))
        elif inspect.isfunction(value):
            yield path + signature(value)
        elif isinstance(value, tuple | Mapping):
            yield f"{path}: {', '.join(value)}"
        else:
            yield path


def option_lines():
    root = typer.main.get_command(application())
    for name, command in {"": root, **root.commands}.items():
        yield f"bilevel {name}".rstrip()
        for parameter in command.params:
            spelling = " ".join(parameter.opts) if parameter.opts[0][0] == "-" else "ARGUMENT"
            default = "" if parameter.default in (None, False) else f" = {parameter.default}"
            yield f"    {spelling}{' (required)' if parameter.required else default}"


def key_paths(document, names, above=""):
    """Every key, as a path. A key that names a participant, bus, design or case is written *."""
    if isinstance(document, list):
        for item in document:
            yield from key_paths(item, names, f"{above}[]")
    elif isinstance(document, dict):
        for key, value in document.items():
            ours = re.fullmatch("[a-z_]+", key) and key not in names
            yield (path := f"{above}.{key if ours else '*'}")
            yield from key_paths(value, names, path)


def json_lines():
    names = {"line", "load", *formulations.DESIGNS, *networks.bundled_cases().index}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text, "utf-8")
        networks.save_case(networks.load_case("two_bus").replace(demand={"L2": 900}), "short")
        for title, line in JSON_RUNS.items():
            with contextlib.redirect_stdout(io.StringIO()) as out:
                code = main([*line.split(), "--json"])
            yield f"{title}: exit code {code}"
            paths = set(key_paths(json.loads(out.getvalue()), names))
            yield from (f"    {path}" for path in sorted(paths))


def describe():
    sections = {"Python": python_lines, "Options": option_lines, "JSON keys": json_lines}
    return "\n".join("\n".join([f"# {title}", *lines(), ""]) for title, lines in sections.items())


if __name__ == "__main__":
    lines = merged(SNAPSHOT.read_text("utf-8").splitlines(), describe().splitlines())
    SNAPSHOT.write_text("\n".join([*lines, ""]), "utf-8", newline="\n")
