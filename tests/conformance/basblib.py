"""Pyomo models of the BASBLib problems, from their JSON form."""

import json
import math

import pyomo.environ as pyo

import bilevel

LINEAR = [
    *("aw_1990_01", "b_1984_01", "b_1991_01", "bf_1982_02", "ct_1982_01", "cw_1990_01"),
    *("mb_2007_02", "s_1989_01", "sib_1997_02", "sib_1997_02v"),
]
QUADRATIC = [
    *("as_1984_01", "b_1991_02", "b_1998_03", "b_1998_05", "b_1998_07", "d_1978_01"),
    *("fl_1995_01", "lmp_1987_01", "sa_1981_01", "sc_1998_01"),
]


def follower(leader_variables, follower_variables):
    return bilevel.Follower(decides=follower_variables)


def load(shared, name, make_follower=follower):
    """The model, and its published minimum, which is inf if it is infeasible."""
    path = shared / "problems" / "basblib" / f"{name}.json"
    data = json.loads(path.read_text(encoding="utf-8"))
    model = pyo.ConcreteModel()
    levels = {"leader": [], "follower": []}
    for entry in data["variables"]:
        variable = pyo.Var(bounds=(entry["lb"], entry["ub"]))
        model.add_component(entry["name"], variable)
        levels[entry["level"]].append(variable)
    model.lower = make_follower(levels["leader"], levels["follower"])
    _fill(model, data["leader"], model.component)
    _fill(model.lower, data["follower"], model.component)
    published = data["expected"]["leader_objective"]
    return model, math.inf if published is None else published


def _fill(block, level, variable):
    def linear(terms):
        return sum(value * variable(name) for name, value in terms["linear"].items())

    assert level["sense"] == "min"
    objective = level["objective"]
    products = sum(value * variable(u) * variable(v) for u, v, value in objective["quadratic"])
    block.objective = pyo.Objective(expr=objective["constant"] + linear(objective) + products)
    block.rows = pyo.ConstraintList()
    for row in level["constraints"]:
        body = linear(row)
        block.rows.add(
            body == row["ub"] if row["lb"] == row["ub"] else (row["lb"], body, row["ub"])
        )
