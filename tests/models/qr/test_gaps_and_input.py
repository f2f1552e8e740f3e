"""Closed seasons, withheld years, short series and bad input."""

import numpy as np
import pandas as pd
import pytest
from helpers import CONFIGS, problem_of
from plain_qr import RATES, RECRUITS, WEIGHTS, YEARS, age_model, config, fitted

import assess
from assess.inputs.study import load_study

CATCHES = ["catch_weight", "catch_number"]
FORMS = ["steady_state", "delay_difference", "age", "effort"]


def test_a_closed_season_and_a_withheld_year_both_return_the_truth_and_differ():
    # The unseen year is as the gap penalties expect, so that the truth is the optimum.
    recruits, rates = RECRUITS.copy(), RATES.copy()
    recruits[5] = np.delete(recruits, 5).mean()
    rates[4:7] = 0.3
    withheld = age_model(recruits, rates)
    withheld.loc[5, CATCHES] = np.nan
    shut = np.where(YEARS == 1988, 0, rates)
    closed = age_model(recruits, shut)
    for catch, truth, note in ((withheld, rates, "blank in 1988"), (closed, shut, "U = 0: 1988")):
        results = assess.fit(config(catch, smoothing=0))
        assert results.converged, results.warnings
        np.testing.assert_allclose(fitted(results, "exploitation_rate"), truth, rtol=1e-6)
        np.testing.assert_allclose(fitted(results, "recruitment"), recruits, rtol=1e-6)
        assert results.se("recruitment", year=1988) / recruits[5] > 0.6
        assert any(note in text for text in results.sections["fit"].notes)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_builds_with_gaps_at_either_end_and_with_one_year(form):
    catch = age_model(RECRUITS, RATES).assign(effort=1e5 * RATES)
    catch.loc[[0, 13], [*CATCHES, "effort"]] = 0
    catch.loc[12, [*CATCHES, "effort"]] = np.nan
    catch.loc[3, "catch_number"] = np.nan
    for table, estimated in ((catch, 10 if form == "steady_state" else 14), (catch[1:2], 1)):
        model = load_study(config(table, form=form)).model
        p = {name: np.asarray(parameter.value) for name, parameter in model.parameters().items()}
        components, derived = evaluated(model, p)
        assert np.isfinite(list(components.values())).all()
        assert derived["biomass"].shape == (estimated,)
        assert (derived["biomass"] > 0).all()


def evaluated(model, p):
    import jax

    def run(p):
        model.evaluate(p, out := assess.Output())
        return out._components, out._derived

    return jax.tree.map(np.asarray, jax.jit(run, compiler_options={"xla_backend_optimization_level": 0})(p))


@pytest.mark.parametrize(
    ("settings", "case"),
    [({"plus_group": True}, {"plus_group": True}), ({"initial_state": "unfished"}, {"before": (RECRUITS[0], 0.0)})],
)
def test_the_plus_group_and_the_unfished_start(settings, case):
    catch = age_model(RECRUITS, RATES, WEIGHTS[:5], **case)
    problem = problem_of(config(catch, WEIGHTS[:5], **settings))
    _, derived = evaluated(problem.model, {**problem.layout.unpack(problem.layout.start), "R": RECRUITS, "U": RATES})
    np.testing.assert_allclose(derived["predicted_catch_weight"], catch["catch_weight"], rtol=1e-12)


@pytest.mark.parametrize("terms", [["q0"], ["q1"], ["qE"], ["q0", "qE"]])
def test_the_rate_from_effort_stays_between_0_and_1(terms):
    catch = age_model(RECRUITS, RATES).assign(effort=1e5 * RATES)
    exploitation = load_study(config(catch, form="effort", catchability_terms=terms)).model.inputs.exploitation
    start = {name: parameter.value for name, parameter in exploitation.parameters(RATES).items()}
    assert np.mean(exploitation.rates(start)) == pytest.approx(RATES.mean())
    for factor in (-1e6, 0, 4, 1e6):
        rates = np.asarray(exploitation.rates({name: factor * value for name, value in start.items()}))
        assert ((rates > 0) & (rates < 1)).all()


def changed(row, **cells):
    catch = age_model(RECRUITS, RATES).assign(effort=1e5 * RATES)
    catch.loc[row, list(cells)] = list(cells.values())
    return catch


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (config(changed(7, catch_weight=9e6)), r"in 1990 \(.* kg\) is outside the range.*Check the units"),
        (config(changed(0, effort=1), catch_unit="t"), r"in 1983 .*catch_unit is t"),
        (config(changed(2, catch_weight=0)), "catch_number is not 0"),
        (config(changed(2, catch_number=0)), "catch_weight is not 0"),
        (config(changed(2, effort=0), form="effort"), "there is a catch"),
        (config(changed(slice(None), effort=np.nan), form="effort"), "effort"),
        (config(age_model(RECRUITS, RATES), form="effort"), "effort"),
        (config(changed(slice(None), catch_weight=0, catch_number=0)), "no year has both"),
        (config(changed(0, effort=1).drop(index=4)), "1987"),
        (config(changed(0, effort=1), WEIGHTS[::-1]), "must rise with age"),
        (config(changed(0, effort=1), WEIGHTS[:1]), "from 2 to 200"),
        (config(changed(0, effort=1), catch_cv="estimated"), "no degrees of freedom"),
        (config(changed(0, effort=1), catch_cv=0), "catch_cv"),
        (config(changed(0, effort=1)[:1], form="effort", catch_cv="estimated"), "too few catches"),
        (config(changed(0, effort=1), form="effort", smoothing=0.1), "does not apply"),
        (config(changed(0, effort=1), data={"indices": pd.DataFrame({"year": YEARS, "x": 1})}), "pre_recruit_index"),
    ],
)
def test_bad_input_is_named(case, message):
    with pytest.raises(assess.InputError, match=message):
        assess.fit(case)


@pytest.mark.parametrize(
    ("table", "column", "unit"),
    [("catch", "catch_weight", "lb"), ("catch", "catch_number", "thousands"), ("weights", "weight", "lb")],
)
def test_a_header_in_another_unit_is_refused(table, column, unit):
    case = config(age_model(RECRUITS, RATES))
    case["data"][table] = case["data"][table].rename(columns={column: f"{column} ({unit})"})
    with pytest.raises(assess.InputError, match="but the model takes it in"):
        assess.check(case)


def test_the_shipped_tables_are_what_their_recipe_makes():
    folder = CONFIGS / "data" / "qr"
    made = assess.simulate(folder / "recipe.yaml").tables
    for name in ("catch", "weights", "indices", "qr_truth"):
        shipped = pd.read_csv(folder / f"{name.removeprefix('qr_')}.csv")
        # NumPy does not promise the same draws in every version, so only their law is compared.
        np.testing.assert_allclose(shipped.mean(), made[name][list(shipped)].mean(), rtol=0.1)


def test_the_simulators_files_are_read_as_they_are(tmp_path):
    assess.simulate(CONFIGS / "simulator.yaml", out=tmp_path, report=False)
    files = {f"data.{name}": str(tmp_path / f"{name}.csv") for name in ("catch", "weights", "indices")}
    files["data.truth"] = str(tmp_path / "qr_truth.csv")
    results = assess.fit(CONFIGS / "qr_age.yaml", overrides=files)
    agreement = results.tables["agreement"].query("series == 'truth'").set_index("quantity")
    assert results.converged
    assert agreement.loc["recruitment", "correlation"] > 0.9
    assert abs(agreement.loc["recruitment", "bias"]) < 0.1
    cv = results.se("biomass", year=1996) / results.value("biomass", year=1996)
    assert any(f"in 1996 has a CV of {cv:.2f}" in text for text in results.sections["fit"].notes)
