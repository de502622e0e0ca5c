"""The quick reading of plain sums agrees with Pyomo's own, and declines whatever is not one."""

import random

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn

from bilevel.compiler.linear import linear_form


def test_random_sums():
    m, choose = pyo.ConcreteModel(), random.Random(0).choice
    m.x, m.y, m.named = pyo.Var(range(4)), pyo.Var(), pyo.Expression(pyo.Any)
    m.x[3].fix(2.5)
    known = [*m.x.values(), m.y]
    for number in range(300):
        a, b, factor = choose(known), choose([*known, 1.5]), choose([-1, 0, 0.5, 2])
        m.named[number] = choose([a + b, a - b, -a, factor * a + b, a - a + b])
        known.append(choose([m.named[number], m.named[number].expr]))
        if isinstance(known[-1], float | int):
            known.pop()
        ours, theirs = linear_form(m.named[number]), generate_standard_repn(m.named[number])
        terms = [
            {v.name: c for v, c in zip(form.linear_vars, form.linear_coefs, strict=True) if c}
            for form in (ours, theirs)
        ]
        assert (ours.constant, terms[0]) == (theirs.constant, terms[1])


@pytest.mark.parametrize("kind", ["product", "parameter", "function", "no value"])
def test_anything_else_is_left_to_pyomo(kind):
    m = pyo.ConcreteModel()
    m.x, m.empty, m.p = pyo.Var(), pyo.Var(), pyo.Param(initialize=2, mutable=True)
    m.empty.fixed = True
    terms = {"product": m.x * m.x, "parameter": m.p * m.x, "function": pyo.exp(m.x)}
    assert linear_form(m.x + terms.get(kind, m.empty)) is None
