"""A lower level, as a Pyomo block."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.block import BlockData, IndexedBlock, ScalarBlock
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import IndexedVar, VarData

from bilevel.core.errors import ModelError
from bilevel.core.names import listed

TIES = ("optimistic", "pessimistic")


class DualVariables(IndexedVar):  # type: ignore[misc]
    """One follower's or recourse's duals, indexed by the names of its `constraints`."""

    def __init__(self) -> None:
        super().__init__(pyo.Any, dense=False)
        self.constraints: dict[str, ConstraintData] = {}


class FollowerData(BlockData):  # type: ignore[misc]
    """One follower: a scalar `Follower`, or one member of an indexed one."""

    _solved_duals: tuple[Iterable[ConstraintData], Iterable[float]] = ((), ())
    _solved_integers: Iterable[VarData] = ()

    def dual(self, constraint: Any) -> Any:
        """The change in this follower's objective per unit rise of a constraint's right side.

        It is a variable for the leader's expressions, and holds its value after a solve. An
        indexed constraint gives a dictionary of them. A follower with integer variables has none.
        """
        if integers := [v.name for v in self._solved_integers if v.is_integer() and not v.fixed]:
            raise no_duals(self.name, listed(integers))
        return dual_variable(self, "follower", constraint, self._solved_duals)


def no_duals(follower: str, integers: str) -> ModelError:
    return ModelError(
        f"A dual of the follower {follower} is asked for, but it has none, since it has integer "
        f"variables: {integers}. Fix them, or make them continuous."
    )


def dual_variable(
    block: BlockData,
    role: str,
    constraint: Any,
    solved: tuple[Iterable[ConstraintData], Iterable[float]] = ((), ()),
) -> Any:
    """The one variable that stands for a constraint's dual. A new one starts from `solved`."""
    if getattr(constraint, "ctype", None) is not pyo.Constraint:
        raise ModelError(
            f"dual() takes a constraint of the {role} {block.name}, not {constraint}. "
            "For the dual of a variable's bound, write the bound as a constraint."
        )
    if constraint.is_indexed():
        return {i: dual_variable(block, role, member, solved) for i, member in constraint.items()}
    if not holds(block, constraint):
        raise ModelError(f"{constraint.name} is not a constraint of the {role} {block.name}.")
    if block.component("_duals") is None:
        block._duals = DualVariables()
    name = constraint.getname(fully_qualified=True, relative_to=block)
    if block._duals.constraints.get(name) is not constraint:
        block._duals.constraints[name] = constraint
        known = zip(*solved, strict=True)
        block._duals[name].value = next((dual for c, dual in known if c is constraint), None)
    return block._duals[name]


def holds(owner: BlockData, component: Any) -> bool:
    """Whether a component is declared on a block, or on one inside it."""
    block = component.parent_block()
    while block is not None and block is not owner:
        block = block.parent_block()
    return block is owner


class Follower(pyo.Block):  # type: ignore[misc]
    """A block that optimises its own objective, taking all other variables as given.

    It decides the variables declared on it, and those in `decides`: a list of variables, or for
    an indexed follower a rule `decides(model, index)` that gives one. It must be a linear, convex
    quadratic or mixed-integer linear program in them.

    Where it has several optima, the leader gets the best if `ties` is "optimistic". If it is
    "pessimistic", the leader's constraints must hold at all of them, and its objective counts at
    the worst.
    """

    _ComponentDataClass = FollowerData

    def __new__(cls, *indexes: Any, **options: Any) -> Any:
        listed = [i for index in indexes for i in (index if type(index) is list else [index])]
        if "fixed" in options or any(getattr(i, "ctype", None) is pyo.Var for i in listed):
            raise ModelError(
                "A Follower takes its variables as decides=[...], and all others as given. "
                "It has no fixed=, and arguments by position are its index sets."
            )
        kind = cls if cls is not Follower else IndexedFollower if indexes else ScalarFollower
        return super().__new__(kind)

    def __init__(
        self, *indexes: Any, decides: Any = (), ties: str = "optimistic", **options: Any
    ) -> None:
        super().__init__(*indexes, **options)
        self._pessimistic = is_pessimistic(ties)
        is_rule = callable(decides) and not hasattr(decides, "ctype")
        self._decides = decides if is_rule else list(_each(decides))


class ScalarFollower(FollowerData, Follower, ScalarBlock):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        Follower.__init__(self, **options)


class IndexedFollower(Follower, IndexedBlock):  # type: ignore[misc]
    pass


def is_pessimistic(ties: object) -> bool:
    if not isinstance(ties, str) or ties not in TIES:
        raise ModelError(f"ties must be 'optimistic' or 'pessimistic', not {ties!r}.")
    return ties == "pessimistic"


def has_pessimistic_ties(block: Any) -> bool:
    """Whether a lower level was declared so. One that was written for PAO never is."""
    return isinstance(block, FollowerData) and block.parent_component()._pessimistic


def claimed_variables(follower: FollowerData) -> list[VarData]:
    """The variables that a follower names in `decides`."""
    named = follower.parent_component()._decides
    if callable(named):
        index = follower.index()
        arguments = () if index is None else index if isinstance(index, tuple) else (index,)
        named = named(follower.parent_block(), *arguments)
    return scalar_variables(named, f"decides= of the follower {follower.name}")


def scalar_variables(given: Any, where: str) -> list[VarData]:
    """Every variable in a variable, an indexed variable or a list of them."""
    found: list[VarData] = []
    for item in _each(given):
        if getattr(item, "ctype", None) is not pyo.Var:
            raise ModelError(f"{where} must list Pyomo variables, and {item} is not one.")
        found.extend(item.values() if item.is_indexed() else [item])
    return found


def remember_duals(
    follower: FollowerData, constraints: list[ConstraintData], duals: list[float]
) -> None:
    """Give every dual of a follower its value, whether it is asked for already or later."""
    follower._solved_duals = (constraints, duals)
    if (variables := follower.component("_duals")) is not None:
        by_id = dict(zip(map(id, constraints), duals, strict=True))
        for name, constraint in variables.constraints.items():
            if not variables[name].fixed:
                variables[name].set_value(by_id.get(id(constraint)), skip_validation=True)


def remember_integers(follower: FollowerData, integers: list[VarData]) -> None:
    """Forget a follower's duals, and refuse to give any while these variables are integer."""
    follower._solved_duals, follower._solved_integers = ((), ()), integers


def _each(given: Any) -> Iterator[Any]:
    if hasattr(given, "ctype") or isinstance(given, str):
        yield given
    elif isinstance(given, Iterable):
        for item in given:
            yield from _each(item)
    elif given is not None:
        yield given
