"""The built-in rules against published pairs of input and output, and against their formulas."""

import numpy as np
import pytest

from assess import Evidence, InputError
from assess.analyses.mse.management_procedure import constrained_advice
from assess.analyses.mse.settings import RuleOptions
from assess_models.harvest_rules.empirical import cpue_target, plateau_step, rfb
from assess_models.harvest_rules.hockey_stick import hockey_stick, hockey_stick_catch

PLAICE = [1.33236588, 1.13275958, 0.84072771, 0.59963257, 1.02842972]
CRA4 = {"plateau_from": 0.9, "plateau_to": 1.3, "plateau": 380, "step_width": 0.1, "step_height": 0.053}


def seen(index=(), last=100.0, others=None, **estimates):
    series = {name: np.array(values, dtype=float) for name, values in {"i": index, **(others or {})}.items()}
    empty = {"years": np.arange(len(index)), "catch": np.zeros(len(index))}
    return Evidence(year=2020, last=last, series=series, estimates=estimates, index_name="i", stock_name="B", **empty)


def capped(advice, last, just_changed=False, **options):
    return constrained_advice(np.array([advice]), np.array([last]), np.array([just_changed]), RuleOptions(**options))[0]


def test_forty_ten_gives_the_f_of_a_stock_synthesis_forecast():
    """r4ss's simple_small. Its report has 0.0405108, and the formula on its printed inputs 0.0405079."""
    f = hockey_stick(seen(B=9827.27, B0=54773.8), 0.0915155, 0.4, 0.1, "B0", buffer=0.75, linear_in="catch")
    assert f == pytest.approx(0.0405079, abs=5e-8) and f == pytest.approx(0.0405108, rel=1e-4)


def test_the_crab_rule_gives_the_f_of_st_matthew_blue_king_crab():
    def f(status):
        return hockey_stick(seen(B=status, f_msy=0.23), "f_msy", 1.0, 0.1, closed_below=0.25)

    assert f(0.52127574) == pytest.approx(0.10765935, abs=1e-8)
    assert [f(0.249), f(0.25), f(1.0), f(3.0)] == pytest.approx([0, 0.23 / 6, 0.23, 0.23])


def test_rfb_gives_the_advice_for_plaice():
    """The vignette of the R package cat3advice."""
    plaice = {"lowest": 0.28033723, "length_ratio": 0.92722546, "multiplier": 0.95}
    assert round(rfb(seen(PLAICE, 1742), **plaice)) == 1219
    # With the other factors at 1 the change is r, which the limits leave alone.
    r = rfb(seen(PLAICE, 1), lowest=0.28, length_ratio=1, multiplier=1)
    assert r == pytest.approx(0.738718, abs=5e-7) and round(1742 * r * 0.92722546 * 0.95) == 1134


def test_rfb_below_its_trigger_is_not_limited_and_the_trigger_stays():
    evidence = seen([4, 4, np.nan, 4, 1, 1], others={"L": [40, 45, np.nan]})
    assert rfb(evidence, k=0.25, lengths="L", lc=30, linf=110) == pytest.approx(100 * 0.25 * 0.9 / 1.4 * 0.9)
    evidence.series = {"i": np.full(5, 0.35)}
    assert rfb(evidence, k=0.1, length_ratio=1) == pytest.approx(100 * 0.25 * 0.95)
    assert rfb(seen([1, 1, 1, 3, 3]), k=0.1, length_ratio=1) == 120
    assert rfb(seen([1, 2, 3, 4]), k=0.1, length_ratio=1) == 100
    with pytest.raises(InputError, match="multiplier"):
        rfb(evidence, k=0.4, length_ratio=1)


def test_the_plateau_step_rule():
    """Only the size of CRA 4's step from 318.8 t to the plateau, 61 t or 19.2%, is from a source."""
    limits = [plateau_step(seen([index]), **CRA4) for index in (0, 0.755, 0.9012, 1.3, 1.31, 1.4, 1.55)]
    assert (round(limits[2] - limits[1]), round(limits[2] / limits[1] - 1, 3)) == (61, 0.192)
    assert limits == pytest.approx([0, 380 * 0.755 / 0.9, 380, 380, *(380 * 1.053 ** np.arange(1, 4))])
    assert plateau_step(seen([9, 0.5, 0.7]), **CRA4, closed_below=0.3, mean_of=2) == pytest.approx(190)


def test_the_target_rule_and_the_cap_on_the_tristan_islands():
    """Gough went from 100 to 105 t, and Inaccessible from 73 to 77. Their indices are unknown, but above target."""
    for last, published in ((100, 105), (73, 77)):
        advice = cpue_target(seen([9.0], last), target=4, gain=10, relative=False)
        assert advice == last + 50 and round(capped(advice, last, change={"max": 0.05})) == published
    assert cpue_target(seen([9, 1, 2, 3]), target=4, gain=0.5) == 75
    assert cpue_target(seen([2], others={"j": [6]}), target=4, gain=1, weights={"i": 1, "j": 3}) == 125


def test_a_catch_from_an_estimate():
    assert hockey_stick_catch(seen(B=0.25, total=800), 0.1, "total", 0.4, 0.1) == pytest.approx(40)


@pytest.mark.parametrize(
    ("advice", "last", "options", "expected"),
    [
        (104, 100, {"change": {"min": 0.05}}, 100),
        (105, 100, {"change": {"min": 0.05}}, 105),
        (10, 100, {"change": {"max": 0.1, "max_down": 0.3}}, 70),
        (200, 100, {"change": {"max": 0.1, "max_down": 0.3}}, 110),
        (0, 100, {"change": {"max": 0.1}}, 90),
        (0, 100, {"change": {"max": 0.1, "may_close": True}}, 0),
        (50, 0, {"change": {"max": 0.1}}, 50),
        (50, 100, {"change": {"latent_year": True}, "just_changed": True}, 100),
        (50, 100, {"change": {"latent_year": True}}, 50),
        (500, 100, {"at_most": 120}, 120),
        (5, 100, {"at_least": 20}, 20),
    ],
)
def test_limits_on_change(advice, last, options, expected):
    assert capped(float(advice), float(last), **options) == pytest.approx(expected)
