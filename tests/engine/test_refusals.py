"""A model that cannot be solved as written is refused, by the name of the component at fault."""

import math

import pyomo.environ as pyo
import pytest
from pyomo import gdp, mpec

import bilevel
from tests.engine.models import newsvendor, tracking


def add(block, **components):
    for name, component in components.items():
        block.add_component(name, component)


def second_follower(m, block=None, **options):
    add(block or m, g=bilevel.Follower(**options))
    add((block or m).g, cost=pyo.Objective(expr=m.f.y))


def use_dual(m, then):
    m.gain.set_value(m.f.dual(m.f.floor))
    then()


def saddle(m):
    m.f.z = pyo.Var(bounds=(0, 1))
    m.f.cost.set_value(1e6 * m.f.y**2 + 1e-6 * m.f.z**2 + 2.1 * m.f.y * m.f.z)


def unset(m):
    m.p = pyo.Param(mutable=True)
    m.f.floor.set_value(m.f.y >= m.p * m.x)


FOLLOWERS = {
    r"takes its variables as decides=": lambda m: bilevel.Follower([m.x]),
    r"arguments by position are its index sets": lambda m: bilevel.Follower(m.x),
    r"It has no fixed=": lambda m: bilevel.Follower(fixed=m.x),
    r"dual of the follower f .* integer variables: f\.y": lambda m: use_dual(
        m, lambda: setattr(m.f.y, "domain", pyo.Integers)
    ),
    r"ties must be .* not 'worst'": lambda m: bilevel.Follower(ties="worst"),
    r"f\.cost makes the follower f nonconvex in f\.y\.": lambda m: m.f.cost.set_value(-(m.f.y**2)),
    r"nonconvex in f\.y, f\.z": saddle,
    r"f\.floor has the nonlinear term f\.y\*f\.y": lambda m: m.f.floor.set_value(m.f.y**2 <= 4),
    r"gain has the nonlinear term exp": lambda m: m.gain.set_value(pyo.exp(m.x)),
    r"f\.cost has the nonlinear term": lambda m: m.f.cost.set_value(m.x * m.f.y**2),
    r"no active objective for the follower f": lambda m: m.f.cost.deactivate(),
    r"no active objective for the leader": lambda m: m.gain.deactivate(),
    r"follower f: f\.cost, f\.more": lambda m: add(m.f, more=pyo.Objective(expr=m.x)),
    r"the leader: gain, more": lambda m: add(m, more=pyo.Objective(expr=m.x)),
    r"f\.y is claimed by both .* f and .* g": lambda m: second_follower(m, decides=[m.f.y]),
    r"follower f\.g is inside the follower f": lambda m: second_follower(m, m.f),
    r"decides= of the follower g .* x is not": lambda m: second_follower(m, decides=["x"]),
    r"f\.cost uses dual\(f\.floor\)": lambda m: m.f.cost.set_value(m.f.dual(m.f.floor) * m.f.y),
    r"dual of f\.floor .* no longer": lambda m: use_dual(m, m.f.floor.deactivate),
    r"dual\(f\.floor\) is used, but its follower": lambda m: use_dual(m, m.f.deactivate),
    r"dual\(\) takes a constraint": lambda m: m.f.dual(m.f.y),
    r"cannot be integer": lambda m: setattr(m.f.dual(m.f.floor), "domain", pyo.Integers),
    r"c is not a constraint of": lambda m: (add(m, c=pyo.Constraint(expr=m.x <= 1)), m.f.dual(m.c)),
    r"f\.floor cannot be evaluated": unset,
    r"x is fixed but has no value": lambda m: m.x.fix(None),
    r"gain has a coefficient .* nan": lambda m: m.gain.set_value(math.nan * m.x),
    r"f\.floor cannot be read": lambda m: m.f.floor.set_value((m.x, m.f.y, 5)),
    r"domain of w": lambda m: add(m, w=pyo.Var(domain=pyo.RangeSet(0, 10, 5))),
    r"f\.c is a Complementarity": lambda m: add(
        m.f, c=mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.f.y >= 0))
    ),
    r"d is a Disjunct": lambda m: add(m, d=gdp.Disjunct()),
    r"s is a SOSConstraint": lambda m: (
        add(m, w=pyo.Var([1, 2], bounds=(0, 1))),
        add(m, s=pyo.SOSConstraint(var=m.w, sos=1)),
    ),
    r"c is a LogicalConstraint": lambda m: (
        add(m, b=pyo.BooleanVar()),
        add(m, c=pyo.LogicalConstraint(expr=~m.b)),
    ),
}

RECOURSES = {
    r"integer .* day\.sold": lambda m: setattr(m.day.sold, "domain", pyo.Integers),
    r"day\.wanted has a nonlinear": lambda m: m.day.wanted.set_value(m.stock * m.day.sold <= 1),
    r"uncertain value in a product": lambda m: m.day.revenue.set_value(m.day.demand * m.day.sold),
    r"maximise a concave": lambda m: m.day.revenue.set_value(m.day.sold**2),
    r"profit leaves out the recourse day": lambda m: m.profit.set_value(m.stock),
    r"the opposite way": lambda m: m.profit.set_value(-m.day.expectation()),
    r"c uses day\.expectation": lambda m: add(m, c=pyo.Constraint(expr=m.day.expectation() >= 1)),
    r"profit uses day\.expectation": lambda m: m.day.deactivate(),
    r"only be a linear term": lambda m: m.profit.set_value(m.day.expectation() * (1 + m.stock)),
    r"c uses day\.sold, which differs": lambda m: add(m, c=pyo.Constraint(expr=m.day.sold <= 1)),
    r"u must be declared on a Recourse": lambda m: add(m, u=bilevel.Uncertain(values=[1])),
    r"need \(3, 2\)": lambda m: add(m.day, u=bilevel.Uncertain([1, 2], values=[[1, 2, 3]] * 2)),
    r"u is nan in scenario mid": lambda m: add(m.day, u=bilevel.Uncertain(values=[1, math.nan, 3])),
    r"day\.demand is uncertain": lambda m: m.day.demand.fix(1),
    r"array of numbers": lambda m: bilevel.Uncertain(values=["a"]),
    r"add up to 0\.9,": lambda m: bilevel.Recourse(probabilities=[0.5, 0.4]),
    r"Probability 1 .* -0\.5": lambda m: bilevel.Recourse(probabilities=[1.5, -0.5]),
    r"list of probabilities": lambda m: bilevel.Recourse(probabilities=[]),
    r"1 probabilities but 2 names": lambda m: bilevel.Recourse(probabilities=[1], names="ab"),
}


@pytest.mark.parametrize("message", [*FOLLOWERS, *RECOURSES])
def test_bad_models(message):
    m = tracking() if message in FOLLOWERS else newsvendor()
    with pytest.raises(bilevel.ModelError, match=message):
        (FOLLOWERS | RECOURSES)[message](m)
        bilevel.solve(m)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bigm"}, "no method 'bigm'.*big-m"),
        ({"solver": "cplex"}, "no solver 'cplex'"),
        ({"method": "sos1", "solver": "highs"}, "HiGHS has no SOS1"),
        ({"method": "regions", "solver": "scip"}, "runs on HiGHS"),
        ({"method": "sos1", "big_m": 5}, "no use for big_m"),
        ({"gap": -1}, "gap must be"),
        ({"gap": math.nan}, "gap must be"),
        ({"time_limit": "5"}, "time_limit must be"),
        ({"big_m": {"f.floor": -1}}, "big_m of f.floor"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bilevel.ModelError, match=message):
        bilevel.solve(tracking(), **options)


@pytest.mark.parametrize("level", [bilevel.Follower, lambda: bilevel.Recourse(probabilities=[1])])
def test_a_lower_level_is_not_solved_with_the_leaders_variables_as_its_own(level):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 5), initialize=3)
    m.lower = level()
    m.lower.y = pyo.Var()
    m.lower.above = pyo.Constraint(expr=m.lower.y >= m.x)
    m.lower.cost = pyo.Objective(expr=m.lower.y)
    with pytest.raises(bilevel.ModelError, match="lower is a lower level"):
        bilevel.solve(m.lower)
    assert m.x.value == 3


def test_what_is_not_a_model():
    with pytest.raises(bilevel.ModelError, match="ConcreteModel, not str"):
        bilevel.solve("model.mps")
