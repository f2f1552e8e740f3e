import numpy as np
import pandas as pd
import pytest
from diagnosing import MEAN, fitted, tiny, verdict
from helpers import CONFIGS, write_model

import assess
from assess.analyses.diagnose.peels import Peels
from assess.many_fits.runner import ManyFits

HALVING = [8.0, 8.0, 8.0, 0.5, 0.125]

WALK = (
    '{"u": Parameter(1.0, by=by)}',
    'out.observe("y", t["y"], Normal(p["u"], 1.0), by=by)',
    'out.penalise("smooth", jnp.diff(p["u"]) ** 2)',
    'out.derive("level", p["u"], by=by)',
)


def peel_path(results, year, name):
    table = results.tables["retrospective"]
    return table[(table["peel"] == f"to {year}") & (table["name"] == name)]["value"].to_numpy()


def test_mohns_rho_and_mase_match_a_case_worked_by_hand(tmp_path):
    # In powers of 2 the data are 3, 3, 3, -1, -3. Their mean is 1; to 2004 it is 2, and to 2003 it is 3.
    # So rho = ((4 - 2)/2 + (8 - 2)/2)/2 = 2.
    # The errors of prediction are |-3 - 2| and |-1 - 3|, the naive ones 2 and 4, and MASE = 9/6.
    results = assess.diagnose(tiny(tmp_path, MEAN, HALVING), checks="retrospective,hindcast", peels=2)
    assert results.tables["mohns_rho"].to_dict("records") == [
        {"name": "level", "series": "", "rho": pytest.approx(2.0), "peels": 2}
    ]
    assert results.tables["mase"]["mase"].tolist() == pytest.approx([1.5])
    assert verdict(results, "retrospective") == (
        "warn",
        "Mohn's rho over 2 peels is 2.000 for level, outside -0.15 to 0.20.",
    )
    assert verdict(results, "hindcast")[0] == "warn"
    assert results.ok


def test_a_peel_of_the_schaefer_example_equals_a_fit_to_truncated_tables():
    config = CONFIGS / "schaefer.yaml"
    results = assess.diagnose(config, checks="retrospective", peels=1)
    table = pd.read_csv(CONFIGS / "data/schaefer/fishery.csv").iloc[:-1]
    direct, year = assess.fit(config, overrides={"data.fishery": table}), table["year"].max()
    assert results.tables["peels"]["objective"].tolist() == pytest.approx([direct.objective], abs=1e-9)
    np.testing.assert_allclose(peel_path(results, year, "biomass"), direct.table("biomass")["value"][:-1], rtol=1e-7)
    assert verdict(results, "retrospective")[0] == "pass"


@pytest.mark.slow
def test_a_peel_of_delagoae_equals_a_fit_to_truncated_tables():
    config = CONFIGS / "delagoae.yaml"
    results = assess.diagnose(config, checks="retrospective", peels=3)
    tables = {name: pd.read_csv(CONFIGS / f"data/delagoae/{name}.csv") for name in ("catch", "index")}
    direct = assess.fit(config, overrides={f"data.{name}": t[t["year"] <= 2006] for name, t in tables.items()})
    assert results.tables["peels"]["objective"].iloc[-1] == pytest.approx(direct.objective, abs=1e-9)
    np.testing.assert_allclose(peel_path(results, 2006, "F"), direct.table("F")["value"], rtol=1e-7)


def test_a_config_that_names_later_years_is_cut_with_the_tables(tmp_path):
    def config(size, value, upper):
        parameters = {"u": {"value": value, "upper": upper, "fixed": [False, True, False, False, False][:size]}}
        return tiny(tmp_path, WALK, [3.0, 5.0, 4.0, 9.0, 2.0][:size], parameters=parameters)

    whole = config(5, [1, 7, 1, 1, 1], {"2003": 4.5, "2005": 3})
    results = assess.diagnose(whole, checks="retrospective", peels=1)
    direct = assess.fit(config(4, [1, 7, 1, 1], {"2003": 4.5}))
    assert direct.table("u")["value"].tolist()[1:3] == [7, 4.5]
    np.testing.assert_allclose(peel_path(results, 2004, "level"), direct.table("level")["value"], rtol=1e-9)


def test_masking_is_used_only_where_it_is_exact(tmp_path):
    pulled = (*MEAN, 'out.penalise("pull", t["x"] * jnp.log(p["mu"]) ** 2)')
    for last, masked in ((0.0, [2004]), (5.0, [])):
        fit = fitted(tiny(tmp_path, pulled, HALVING, x=[0, 0, 0, 0, last]))
        with ManyFits(fit.problem) as fits:
            peels = Peels(fit, fits, 1)
            assert list(peels.masked) == masked
            assert peels.outcomes[2004].estimate("mu").value == pytest.approx(4.0)


def test_settings_by_year_and_a_table_that_vanishes_do_not_break_a_peel(tmp_path):
    source = """
    from assess import InputError, Settings

    class Yearly(Settings):
        sd: list[float]
        offset: dict[str, float]

    class Two(Model):
        Settings = Yearly
        columns = {"year": Year(), "y": Number()}
        tables = {"t": Table(columns), "late": Table(columns, optional=True)}

        def prepare(self):
            if not set(map(int, self.settings.offset)) <= set(self.data["t"]["year"]):
                raise InputError("settings.offset: no such year.")

        def parameters(self):
            return {"mu": Parameter(0.0), **({"q": Parameter(0.0)} if "late" in self.data else {})}

        def evaluate(self, p, out):
            for name, t in self.data.items():
                mean, sd = (p["mu"], np.array(self.settings.sd)) if name == "t" else (p["q"], 1.0)
                out.observe(name, t["y"], Normal(mean, sd), by={"year": t["year"]})
            years = self.data["t"]["year"]
            out.derive("level", p["mu"] * np.ones(len(years)), by={"year": years})
    """
    config = {
        "model": write_model(tmp_path, source),
        "data": {
            "t": pd.DataFrame({"year": [2001, 2002, 2003], "y": [1.0, 6.0, 9.0]}),
            "late": pd.DataFrame({"year": [2003], "y": [1.0]}),
        },
        "settings": {"sd": [1, 2, 1], "offset": {"2001": 0, "2003": 0}},
        "parameters": {"q": {"value": 1}},
        "fit": {"weights": {"late": 2, "t": 3}},
    }
    results = assess.diagnose(config, checks="retrospective")
    assert peel_path(results, 2002, "level") == pytest.approx([(1 + 6 / 4) / (1 + 1 / 4)] * 2)
    assert "Settings given by year were cut short" in verdict(results, "retrospective")[1]


def test_an_unconverged_peel_is_left_out_with_a_warning(tmp_path):
    results = assess.diagnose(tiny(tmp_path, MEAN, [np.nan] * 3 + [2.2, 2 / 1.1]), checks="retrospective", peels=2)
    assert results.tables["peels"]["converged"].tolist() == [True, False]
    assert results.tables["mohns_rho"][["rho", "peels"]].to_numpy().tolist() == [[pytest.approx(0.1), 1]]
    status, reason = verdict(results, "retrospective")
    assert status == "warn"
    assert "the peels to 2003" in reason and "Not identified: mu" in reason
    assert any("2003" in warning for warning in results.warnings)


def test_peels_that_remove_no_observation_earn_no_pass(tmp_path):
    results = assess.diagnose(tiny(tmp_path, MEAN, [1, 2, 3, np.nan, np.nan]), checks="retrospective", peels=2)
    assert verdict(results, "retrospective") == (
        "not applicable",
        "Peeling to 2003 removes no observation. Ask for more peels.",
    )
