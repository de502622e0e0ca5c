"""Whatever is active in a model is honoured or named, and other programs are left as found."""

import os
import subprocess
import sys
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.repn.beta.matrix import compile_block_linear_constraints
from pytest import approx

import bilevel
from tests.engine.models import newsvendor, solved, tracking


def matrix(m):
    m.rows = MatrixConstraint([1.0], [0], [0, 1], [None], [2.0], [m.x])


def compiled(m):
    m.b = pyo.Block()
    m.b.limit = pyo.Var()
    m.b.cap = pyo.Constraint(expr=m.b.limit <= 2)
    compile_block_linear_constraints(m.b, "rows")
    m.limited = pyo.Constraint(expr=m.x <= m.b.limit)


def referred_constraint(m):
    m.b = pyo.Block()
    m.b.cap = pyo.Constraint([1], rule=lambda b, i: m.x <= 2)
    m.kept, m.twice = pyo.Reference(m.b.cap), pyo.Reference(m.b.cap)
    m.b.deactivate()


def referred_block(m):
    m.b = pyo.Block()
    m.b.inner = pyo.Block()
    m.b.inner.cap = pyo.Constraint(expr=m.x <= 2)
    m.kept = pyo.Reference(m.b.inner)
    m.b.deactivate()


@pytest.mark.parametrize("add", [matrix, compiled, referred_constraint, referred_block])
def test_an_active_row_is_honoured_however_it_is_held(add):
    m = tracking()
    add(m)
    assert solved(m) == approx(2)


def test_a_matrix_of_rows_in_a_follower():
    m = tracking()
    m.f.rows = MatrixConstraint([1.0], [0], [0, 1], [4.0], [None], [m.f.y])
    assert solved(m) == approx(8)


def test_sos_constraints_are_refused_however_they_are_held():
    m = tracking()
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.x] = 1
    with pytest.raises(bilevel.ModelError, match="sosno declares SOS"):
        bilevel.solve(m)
    m.sosno.deactivate()
    m.b = pyo.Block()
    m.b.v = pyo.Var([1, 2])
    m.b.one = pyo.SOSConstraint([0], var=m.b.v, index={0: [1, 2]}, sos=1)
    with pytest.raises(bilevel.ModelError, match="one is a SOSConstraint"):
        bilevel.solve(m)


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_the_dual_suffix_is_filled_as_highs_fills_it(sense, sign):
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=3, mutable=True)
    m.x = pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint([1, 2], rule=lambda m, i: m.x >= i)
    m.cost = pyo.Objective(expr=sign * m.price * m.x, sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(m)
    assert m.dual[m.need[2]] == approx(3 * sign)
    m.price = 7
    bilevel.solve(m)
    assert [m.dual[row] for row in m.need.values()] == approx([0, 7 * sign])


def test_the_dual_suffix_counts_a_cvar():
    """One more unit of room is sold at 4 in every scenario, and costs 1."""
    m = newsvendor()
    m.room = pyo.Constraint(expr=m.stock <= 5)
    m.profit.expr = m.day.cvar(0.5) - m.stock
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    bilevel.solve(m)
    assert m.dual[m.room] == approx(3)


def test_a_suffix_that_cannot_be_served_is_emptied_and_named():
    m = tracking()
    m.cap = pyo.Constraint(expr=m.x <= 2)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    m.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.dual[m.cap] = m.rc[m.x] = m.priority[m.x] = 99
    notes = " ".join(bilevel.solve(m).notes)
    assert (list(m.dual.values()), m.dual[m.f.floor], len(m.rc)) == ([1], 1, 0)
    assert all(part in notes for part in ("no duals for cap", "rc was left", "priority was not"))

    m = newsvendor()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert "no duals by scenario" in bilevel.solve(m).notes[-1]


def test_highs_runs_with_any_number_of_threads_before_and_after():
    def own(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run()

    for threads in (3, 2):
        assert solved(tracking(), "big-m") == approx(3)
        assert own(threads) == highspy.HighsStatus.kOk
    assert solved(tracking(), "big-m") == approx(3)


def test_a_maximum_is_written_for_readers_that_only_minimise(tmp_path):
    bilevel.write_mps(tracking(), path := tmp_path / "m.mps")
    assert "OBJSENSE" not in path.read_text()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    assert sorted(highs.getLp().col_cost_) == [-2, 1]
    assert solved(bilevel.read_mps(path)) == approx(3)


def test_a_file_that_hides_one_of_our_packages_is_named(tmp_path):
    (tmp_path / "networks.py").write_text("X = 1")
    (tmp_path / "study.py").write_text("import formulations\nformulations.clear")
    home = {**os.environ, "PYTHONPATH": str(Path(bilevel.__file__).parents[1])}

    def python(*line):
        command = [sys.executable, *line]
        return subprocess.run(command, cwd=tmp_path, env=home, capture_output=True, text=True)

    assert "networks.py hides the package networks" in python("study.py").stderr
    assert "two_bus" in python("-m", "bilevel_cli", "cases").stdout
