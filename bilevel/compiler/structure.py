"""Sort a model's active components by who owns them: the leader, a follower or a recourse."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.set import SetOf
from pyomo.core.expr import identify_variables

from bilevel.core.errors import ModelError
from bilevel.core.names import listed
from bilevel.modelling.follower import DualVariables, FollowerData
from bilevel.modelling.recourse import Recourse, Statistic, Uncertain

_INERT = frozenset(
    {
        *(pyo.Set, SetOf, pyo.RangeSet, pyo.Param, pyo.Expression),
        *(pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction, pyo.BooleanVar),
    }
)
"""Kinds of component that say nothing by themselves about what is feasible or best."""

_INERT_EXTENSIONS = ("ContinuousSet", "Port")
"""The same from Pyomo's extensions, by name so that they need not be imported."""


@dataclass(frozen=True)
class Part:
    """One owner's block, with the active components declared in it and its plain sub-blocks."""

    block: Any
    role: str
    variables: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    objectives: list[Any] = field(default_factory=list)
    uncertain: list[Any] = field(default_factory=list)
    inactive_blocks: list[Any] = field(default_factory=list)
    within: Any = None
    """The follower whose second stage this recourse is, if any."""
    annexes: list[Any] = field(default_factory=list)
    """The blocks that hold the scenarios of a follower's second stage."""

    @property
    def title(self) -> str:
        return "the leader" if self.role == "leader" else f"the {self.role} {self.block.name}"

    @property
    def objective(self) -> Any:
        if not self.objectives:
            raise ModelError(f"There is no active objective for {self.title}. Give it one.")
        if len(self.objectives) > 1:
            names = listed(objective.name for objective in self.objectives)
            raise ModelError(
                f"There is more than one active objective for {self.title}: {names}. "
                "Deactivate all but one."
            )
        return self.objectives[0]

    @property
    def sign(self) -> int:
        return 1 if self.objective.is_minimizing() else -1

    def mentioned(self) -> list[Any]:
        """The variables in its objective and constraints, with repeats."""
        components = [self.objective, *self.constraints]
        return [v for component in components for v in identify_variables(component.expr)]


@dataclass(frozen=True)
class Structure:
    leader: Part
    followers: list[Part] = field(default_factory=list)
    stages: list[Part] = field(default_factory=list)
    suffixes: list[Any] = field(default_factory=list)


def is_submodel(block: Any) -> bool:
    """Whether this is a lower level written for PAO, which need not be importable."""
    return getattr(block.ctype, "__name__", "") == "SubModel" and hasattr(block, "_fixed")


def read_structure(model: Any) -> Structure:
    if not isinstance(model, BlockData):
        raise ModelError(f"The model must be a Pyomo ConcreteModel, not {type(model).__name__}.")
    if not model.parent_component().is_constructed():
        raise ModelError("The model is abstract. Solve what its create_instance() returns.")
    if isinstance(model, FollowerData | Recourse) or is_submodel(model):
        raise ModelError(f"{model.name} is a lower level. Give the whole model that holds it.")
    structure = Structure(Part(model, "leader"))
    _Walk(structure).through(model)
    for part in (*structure.followers, *structure.stages):
        _keep_used_variables(part)
    return structure


class _Walk:
    """Meets all that is active once: where it is declared, or else where it is referred to."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._met: set[int] = set()
        self._referred: list[tuple[Any, Part]] = []

    def through(self, model: Any) -> None:
        self._gather(model, self._structure.leader)
        for member, part in self._referred:
            if id(member) not in self._met and not _is_inert(member.ctype):
                self._take(member.parent_component(), [member], part)

    def _gather(self, block: Any, part: Part) -> None:
        self._met.add(id(block))
        for component in block.component_objects(descend_into=False):
            kind = component.ctype
            if kind is pyo.Block and not component.is_reference():
                part.inactive_blocks.extend(each for each in component.values() if not each.active)
            if kind is pyo.Var:
                _gather_variable(component, part)
            elif kind is pyo.Suffix:
                self._take_suffix(component)
            elif component.active and not _is_inert(kind):
                members = component.values() if hasattr(component, "values") else [component]
                active = [member for member in members if member.active]
                # A matrix of constraints passes for a reference, but owns its members.
                if (
                    component.is_reference()
                    and active
                    and active[0].parent_component() is not component
                ):
                    self._referred += [(member, part) for member in active]
                elif active:
                    self._take(component, active, part)

    def _take(self, component: Any, members: list[Any], part: Part) -> None:
        self._met.update(map(id, members))
        if (kind := component.ctype) is pyo.Constraint:
            part.constraints.extend(members)
        elif kind is pyo.Objective:
            part.objectives.extend(members)
        elif kind is pyo.Block or is_submodel(component):
            for member in members:
                self._gather(member, _owner(member, part, self._structure))
        else:
            raise ModelError(
                f"{component.name} is a {kind.__name__}, which is not supported. Write it with "
                "variables and constraints (a Pyomo transformation may do so), or deactivate it."
            )

    def _take_suffix(self, suffix: Any) -> None:
        if not suffix.active:
            return
        if suffix.local_name == "sosno" and suffix.export_enabled() and len(suffix):
            raise ModelError(
                f"The suffix {suffix.name} declares SOS constraints, which are not supported. "
                "Write them with binary variables, or deactivate it."
            )
        self._structure.suffixes.append(suffix)


def _is_inert(kind: Any) -> bool:
    return kind in _INERT or kind is pyo.Var or kind.__name__ in _INERT_EXTENSIONS


def _keep_used_variables(part: Part) -> None:
    """Deactivating a block switches its rows off, and does not give its variables to the leader."""
    if not part.inactive_blocks:
        return
    used, dormant = set(map(id, part.mentioned())), Part(part.block, part.role)
    for block in part.inactive_blocks:
        for component in block.component_objects(pyo.Var):
            _gather_variable(component, dormant)
    part.variables.extend(v for v in dormant.variables if id(v) in used)
    part.uncertain.extend(dormant.uncertain)


def _gather_variable(component: Any, part: Part) -> None:
    if isinstance(component, Uncertain):
        if part.role != "recourse":
            raise ModelError(f"The Uncertain {component.name} must be declared on a Recourse.")
        part.uncertain.append(component)
    elif not (isinstance(component, DualVariables | Statistic) or component.is_reference()):
        part.variables.extend(component.values())


def _owner(block: Any, parent: Part, structure: Structure) -> Part:
    if isinstance(block, Recourse):
        if isinstance(parent.block, FollowerData):
            structure.stages.append(Part(block, "recourse", within=parent.block))
            return structure.stages[-1]
        part, peers = Part(block, "recourse"), structure.stages
    elif isinstance(block, FollowerData) or is_submodel(block):
        part, peers = Part(block, "follower"), structure.followers
    else:
        return parent
    if parent is not structure.leader:
        raise ModelError(
            f"There are more than two levels: {part.title} is inside {parent.title}. "
            "Declare it beside that block, from where it can still use its variables."
        )
    peers.append(part)
    return part
