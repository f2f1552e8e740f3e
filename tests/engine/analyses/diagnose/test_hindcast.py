import numpy as np
import pandas as pd
import pytest
from diagnosing import MEAN, tiny, verdict
from helpers import write_model

import assess

X = np.array([1.0, 3.0, 2.0, 5.0, 4.0])
Y = np.array([2.1, 5.2, 4.9, 9.1, 11.0])


def predicted(results):
    return results.tables["hindcast"].dropna(subset="predicted").set_index("year")["predicted"].to_dict()


def test_a_prediction_knows_its_years_inputs_but_not_its_observation(tmp_path):
    model = (
        '{"sd": Parameter(1.0, scale="log")}',
        'out.observe("y", t["y"], RelativeIndex(t["x"], sd=p["sd"]), by=by)',
    )
    results = assess.diagnose(tiny(tmp_path, model, Y, X), checks="hindcast", peels=1)
    assert predicted(results) == {2005: pytest.approx(X[4] * np.exp(np.log(Y / X)[:4].mean()))}
    assert verdict(results, "hindcast")[0] == "warn"


def test_years_beyond_the_one_predicted_do_not_reach_it_through_a_penalty(tmp_path):
    pulled = (*MEAN, 'out.penalise("pull", t["x"] * jnp.log(p["mu"]) ** 2)')
    results = assess.diagnose(tiny(tmp_path, pulled, Y, x=[0, 0, 0, 0, 50.0]), checks="hindcast", peels=2)
    assert predicted(results)[2004] == pytest.approx(np.exp(np.log(Y[:3]).mean()))


def test_a_free_yearly_parameter_takes_the_mean_of_its_last_three_years(tmp_path):
    # Starting from the data would give a perfect prediction, if the start were kept.
    model = ('{"u": Parameter(self.data["t"]["y"], by=by)}', 'out.observe("y", t["y"], Normal(p["u"], 1.0), by=by)')
    results = assess.diagnose(tiny(tmp_path, model, Y), checks="hindcast", peels=1)
    assert predicted(results) == {2005: pytest.approx(Y[1:4].mean())}
    assert "u took the mean" in verdict(results, "hindcast")[1]


def test_no_prediction_rests_on_a_parameter_that_only_its_own_year_informs(tmp_path):
    model = (
        '{"mu": Parameter(1.0), "step": Parameter(0.0)}',
        'out.observe("y", t["y"], Normal(p["mu"] + p["step"] * (t["year"] == 2005), 1.0), by=by)',
    )
    results = assess.diagnose(tiny(tmp_path, model, Y), checks="hindcast", peels=1)
    assert verdict(results, "hindcast") == (
        "not applicable",
        "Each prediction rests on a parameter that no earlier data inform.",
    )


def test_a_model_with_its_own_closed_form_q_is_not_let_see_the_answer(tmp_path):
    model = (
        '{"b": Parameter(1.0)}',
        'shape = p["b"] * np.log(t["x"])',
        'out.observe("y", t["y"], Lognormal(jnp.exp(shape + (np.log(t["y"]) - shape).mean()), 0.2), by=by)',
    )
    status, reason = verdict(assess.diagnose(tiny(tmp_path, model, Y, X), checks="hindcast"), "hindcast")
    assert status == "not applicable"
    assert "reads the column 'y' of data.t for itself" in reason


def test_an_sd_in_proportion_to_the_observation_is_no_leak(tmp_path):
    model = ('{"mu": Parameter(1.0)}', 'out.observe("y", t["y"], Normal(p["mu"], 0.2 * t["y"]), by=by)')
    results = assess.diagnose(tiny(tmp_path, model, Y), checks="hindcast", peels=1)
    assert predicted(results) == {2005: pytest.approx(np.average(Y[:4], weights=Y[:4] ** -2))}


def test_observations_with_no_year_label_cannot_be_hidden(tmp_path):
    model = (*MEAN, 'out.observe("x", t["x"], Lognormal(p["mu"], 0.2))')
    status, reason = verdict(assess.diagnose(tiny(tmp_path, model, Y, X), checks="hindcast", peels=1), "hindcast")
    assert (status, reason) == ("not applicable", "The later observations of 'x' cannot be hidden: label them by year.")


def test_series_that_share_a_data_set_are_scored_apart(tmp_path):
    source = """
    class Zones(Model):
        tables = {"t": Table({"zone": Text(), "season": Year(), "y": Number(missing=True)}, key=["zone", "season"])}

        def parameters(self):
            return {"mu": Parameter(0.0)}

        def evaluate(self, p, out):
            t = self.data["t"]
            out.observe("y", t["y"], Normal(p["mu"], 1.0), by={"zone": t["zone"], "season": t["season"]})
    """
    table = pd.DataFrame({"zone": list("aaabbb"), "season": [2001, 2002, 2003] * 2, "y": [1, 9, 4, 2, np.nan, -1]})
    results = assess.diagnose({"model": write_model(tmp_path, source), "data": {"t": table}}, checks="hindcast")
    scores = results.tables["mase"]
    # Both are predicted as 4. The observation before b's -1 is its 2, across the gap.
    assert scores[["series", "scale"]].to_numpy().tolist() == [["a", "log"], ["b", "linear"]]
    assert scores["mase"].tolist() == pytest.approx([0, 5 / 3], abs=1e-8)
