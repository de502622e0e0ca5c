"""The papers' numbers and curves."""

import pytest
from pytest import approx
from scipy import stats

import formulations
from formulations.papers import morales, papakonstantinou


@pytest.fixture(scope="module")
def figures():
    return formulations.paper_figures()


def test_every_difference_from_a_paper_has_its_reason(figures):
    plain = figures[(figures["note"] == "") & figures["published"].notna()]
    assert set(plain["paper"]) == set(figures["paper"])
    for row in plain.itertuples():
        half_a_digit = 0.5 if row.published.is_integer() else 0.05
        assert row.ours == approx(row.published, abs=half_a_digit), row.figure


def test_virtual_bidding_closes_the_gap_only_where_the_merit_order_holds():
    panels = morales.loss_against_penetration().panels
    for letter, closed in zip("abcd", (False, True, True, False), strict=True):
        loss = panels[f"case {letter}"]
        assert (loss["virtual"] < loss["conventional"]).all()
        assert (loss["virtual"].abs() < 1e-3).all() == closed


def test_the_loss_with_bidders_follows_the_slides_formula():
    """z = c_I·L − c·E[W; W ≤ L], with c⁺ and L₂ for virtual bidding, and c⁻ and L₃ at best."""
    for percent, loss in morales.loss_against_spread().panels["case d"]["virtual"].items():
        shape = (0.25 / (percent / 100) ** 2 - 1) / 2
        wind = stats.beta(shape, shape, scale=100)
        bid, best = (7500 - c * wind.expect(lambda w: w, ub=wind.ppf(30 / c)) for c in (40, 35))
        assert loss == approx(100 * (bid / best - 1), abs=0.002)


def test_the_curves_against_bias():
    """The figures at a bias of 1.3 are from quadrature. At 1.7 the farm is shut out."""
    totals, parts, farm = (curves.panels for curves in papakonstantinou.outcomes_against_bias())
    at = {
        name: table.set_axis(table.index.to_numpy().round(1))
        for name, table in (totals | parts | farm).items()
    }
    ex_post = at["ex post, in the true wind"]
    assert at["MW scheduled"].loc[1.3].tolist() == approx([32.5, 36.5, 33.6], abs=0.1)
    assert at["ex ante, on the report"].loc[1.3, "improved"] == approx(3200.5, abs=0.06)
    assert ex_post.loc[1.3, "conventional"] == approx(3441.1, abs=0.06)
    assert (at["day-ahead"] + at["balancing, ex post"]).to_numpy() == approx(ex_post.to_numpy())
    assert at["revenue"].loc[1.7, "improved"] < at["revenue"].loc[1.7, "crps"] == 0
