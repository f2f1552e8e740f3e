"""An invented stock in Stock Synthesis's format, with the options that the outside stocks lack."""

import re

import numpy as np
import pytest
from helpers import problem_of, run_cli
from size_models import model_and_start, quickly

import assess
from assess import InputError, Output


def long_line(value, phase=-1, bounds="-1001 1000", prior="0 0 0", changes="0 0 0 0 0 0 0"):
    return f"{bounds} {value} {prior} {phase} {changes}"


def fixed(*values):
    return "\n".join(map(long_line, values))


STARTER = "data.ss\ncontrol.ss\n0 0 1 0 0 0 0 1 1 10 0 1 0 -1 -1 0\n0.0001\n0 # retrospective\n1 1 1 1 1 0 0 0\n3.30\n"
FORECAST = "1 2 0.4 0.4\n0 0 0 0 -2 0 0 0 0 0\n1\n-1\n"
DATA = """2001 2004
1 12 # seasons
2 1 2 6
1 # areas
3
1 -1 1 1 0 Trawl
1 -1 1 2 0 Line
3 1 1 1 0 Survey
-999 1 1 10 0.1
2001 1 1 20 0.01
2002 1 1 25 0.01
2003 1 1 30 0.01
2004 1 1 20 0.01
2003 1 2 4 0.01
-9999 0 0 0 0
1 1 0 0
2 1 0 0
3 0 0 0
2002 4 3 500 0.2
2003 4 -3 1 1
2004 4 3 450 0.2
-9999 1 1 1 1
0
0
2 10 10 60
1
-1 0.0001 0 0 0 0 1
-1 0.0001 0 0 0 0 1
-1 0.0001 0 0 0 0 1
3
20 30 50
2002 7 1 3 0 20 1 5 4 2 6 2
2003 7 1 0 0 20 3 9 8 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0
3
1 2 4
1
-1 -1 -1 -1 -1 -1 -1
0.3 0.3 0.3 0.3 0.3 0.3 0.3
-1 0.0001 0 0 0 0 1
-1 0.0001 0 0 0 0 1
-1 0.0001 0 0 1 1 1
3
2002 4 3 1 0 1 30 30 8 1 5 2 0 0 0
2002 4 3 2 0 1 30 30 6 0 0 0 1 2 3
2002 4 3 1 0 1 40 -1 5 0 1 4 0 0 0
-9999 0 0 0 0 0 0 0 0 0 0 0 0 0 0
0 0 0
0 # tags
0 0
999
"""
CONTROL = f"""0 1
1 # platoons
4 1 1 0
1 1 1 0
1 1
2003 2003
1
1 1 1 1 1
1 2 1 4
1 1 6 0.3 0
0 3
2 1 3
0 # hermaphroditism
2
{fixed(0.4, 0.25, 18, 52, 0.3, 3, 5, 1e-5, 3, 2.5, -2, 1.2, 1.1)}
{fixed(0.1, 0, 0, -0.1, 0, 0, 0, 1e-5, 3, 1, 0.5)}
0 0 0 0 0 0 0 0 0 0
2 1 0 # Ricker
{long_line(7, 1, "3 12", "6.5 0.5 6")}
{fixed(1.1, 0.5, 0, 0)}
2 2002 2003 2
1
-3 3 0 1 1999 2002 2003 2005 0.8 0 -5 5 1
2003 0.3
0.2 -1
4 3
1 0.05 99
-9999 1 1
4
0 1 0.05 0 0 0 1
3 1 0 0 0 0
-9999 0 0 0 0 0
{long_line(-1, 1, "-5 5")}
24 0 3 0
5 0 0 1
0 0 0 0
0 0 0 0
10 0 0 0
14 0 0 0
{long_line(38, 2, "20 60", changes="0 0 0 0 0 1 1")}
{fixed(-1, 5, 5.5, -3, 0.5, 2, 0.3, -0.2, 0.4, 0.8, 2, 5)}
{fixed(-4, -2, 0, -999, -999, -1, -999)}
{long_line(0.5, 2, "-5 5")}
-9 9 4 0 0 0 3
0
0
4 1 0.5
-9999 1 0
1 1
4 1 1 2 1
-9999 1 1 1 1
0
999
"""


def stock(folder, **changes):
    files = {"starter": STARTER, "forecast": FORECAST, "data": DATA, "control": CONTROL}
    for name, text in files.items():
        for old, new in changes.get(name, {}).items():
            assert old in text
            text = text.replace(old, new, 1)
        (folder / f"{name}.ss").write_text(text)
    return folder


def double_normal(peak, rise, fall, last, height):
    """As the manual's pattern 24, on the middles of the classes; the data's bins start with the second."""
    x, logistic = np.arange(15.0, 70, 10), lambda value: 1 / (1 + np.exp(-value))
    shoulder = peak + 10 + (0.99 * 65 - peak - 10) * logistic(-1)
    up, down = np.exp(-((x - peak) ** 2) / np.exp(rise)), np.exp(-((x - shoulder) ** 2) / np.exp(fall))
    up = logistic(-3) + (height - logistic(-3)) * (up - up[1]) / (1 - up[1])
    down = height + (height * logistic(last) - height) * (down - 1) / (down[-1] - 1)
    first, second = (logistic(20 * (x - top) / (1 + abs(x - top))) for top in (peak, shoulder))
    curve = up * (1 - first) + first * (height * (1 - second) + down * second)
    return np.append((15 / 25) ** 2 * curve[1], curve[1:])


def at_the_start(problem):
    """Each fleet's selectivity, the derived quantities and the components."""

    @quickly
    def run(p):
        model, out = problem.model, Output()
        out._parameters = p
        model.evaluate(p, out)
        curves = model.selectivity.curves(model.varying.values(p))
        return [fleet.selectivity for fleet in curves], out._derived, out._components

    return run({name: block.value.reshape(block.shape) for name, block in problem.layout.blocks.items()})


def test_the_options_arrive(tmp_path, capsys):
    assert run_cli("import", "ss3", stock(tmp_path), tmp_path / "new") == 0
    assert "Soft bounds" in capsys.readouterr().out
    problem = problem_of(config := tmp_path / "new/assessment.yaml")
    model, blocks = problem.model, problem.layout.blocks
    (line, trawl, survey), derived, components = at_the_start(problem)
    assert np.isfinite(list(components.values())).all()
    for year, peak in enumerate([38, 38, 42, 38]):
        expected = np.array([double_normal(peak, 5, 5.5, 0.5, 1), double_normal(peak + 2, 5.3, 5.3, 0.9, 0.8)])
        np.testing.assert_allclose(trawl.length[year], expected)
        np.testing.assert_allclose(line.length[year], expected * [0, 1, 1, 1, 1, 0])
    np.testing.assert_allclose(line.age[0, 0], np.arange(7) > 0)
    np.testing.assert_allclose(survey.age[0, 0], 1 / (1 + np.exp(-9 - np.array([-4, -2, 0, 0, 0, -1, -1]))))
    natural = [np.interp(range(7), [1, 4], [young, 0.25]) for young in (0.4, 0.4 * np.exp(0.1))]
    np.testing.assert_allclose(derived["natural_mortality"], natural)
    assert derived["predicted_catch"][2].tolist() == pytest.approx([4000, 30])
    assert [blocks[name].value[0] for name in ("R0", "q")] == pytest.approx([1000 * np.exp(7), np.exp(-1) / 1000])
    assert blocks["recruitment_deviations"].value.tolist() == [0, 0.3]
    assert blocks["early_deviations"].labels["year"].tolist() == [1999, 2000, 2001]
    lengths, ages = model.samples
    assert lengths.size.tolist() == [10, 10] and problem.study.config.fit.weights == {"lengths_Trawl": 2}
    assert ages.size.tolist() == [8, 5, 6]
    assert ages.of_lengths[:, 0].tolist() == [[0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1], [0, 0, 1, 0, 0, 0]]
    assert not [warning for warning in assess.check(config).warnings if "no effect" in warning]


DOG_LEG = {"14 0 0 0": "0 0 2 0", fixed(-4, -2, 0, -999, -999, -1, -999): fixed(2, 0, 0.4, -0.4)}
AT_AGE_1 = {"14 0 0 0": "10 0 0 0", fixed(-4, -2, 0, -999, -999, -1, -999): "", "1 1 1 0\n1 1": "1 1 1 1\n1 1"}


@pytest.mark.slow
def test_a_dog_leg_and_settlement_in_july(tmp_path):
    changes = DOG_LEG | {"1 1 1 0\n1 1": "1 7 1 0\n1 1"}
    assess.import_model("ss3", stock(tmp_path, control=changes), tmp_path / "new")
    (*_, survey), derived, _ = at_the_start(problem_of(tmp_path / "new/assessment.yaml"))
    females = np.exp(np.interp(range(7), [0, 2, 6], [0, 0.4, -0.4]))
    np.testing.assert_allclose(survey.age[0], np.array([females, np.ones(7)]) / females.max())
    # Ages count from July: the first length is that of the first class, and 18 is reached at the age of 1.5.
    np.testing.assert_allclose(derived["length_at_age"][0, :2], [10, 14])
    assert derived["natural_mortality"][0, 2] == pytest.approx(0.4 - 0.15 * 0.5 / 3)
    natural = derived["natural_mortality"]
    alive = np.exp(0.5 * natural[:, :1] - np.cumsum(natural, 1) + natural)
    alive[:, -1] /= 1 - np.exp(-natural[:, -1])
    unfished = derived["numbers"][0] / derived["depletion_numbers"][0]
    assert unfished == pytest.approx(1000 * np.exp(7) * alive.sum() / 2)


def test_spawning_in_april_makes_recruits_of_age_1_in_the_next_year(tmp_path):
    assess.import_model("ss3", stock(tmp_path, control=AT_AGE_1, data={"2 1 2 6": "2 4 2 6"}), tmp_path / "new")
    model, p = model_and_start(tmp_path / "new/assessment.yaml")
    assert (model.settings.spawning_time, model.dynamics.lag, model.schedules.ages[0]) == (0.25, 1, 1)
    assert dict(zip(model.deviations.years.tolist(), p["recruitment_deviations"], strict=True)) == {2003: 0, 2004: 0.3}
    np.testing.assert_allclose(model.schedules.length(p, np.zeros(1))[0, 0, :2], [10, 18])


def test_a_flat_prior_on_a_logarithm_is_left_out_and_listed(tmp_path):
    table = assess.import_model("ss3", stock(tmp_path, control={"6.5 0.5 6": "6.5 99 6"}), tmp_path / "new")
    assert any("all but flat" in text for text in table.attrs["left_out"])
    assert "prior" not in (tmp_path / "new/assessment.yaml").read_text().partition("parameters:")[2]


def test_all_that_cannot_be_translated_is_named_at_once(tmp_path):
    changes = {
        "starter": {"0 # retro": "-2 # retro"},
        "data": {"0 # tags": "1", "3 0 0 0\n2002": "3 32 0 0\n2002"},
        "control": {"1 # platoons": "3 1 0.2 0.6 0.2", "2 1 0 # R": "8 1 0 #", "14 0 0 0": "27 0 0 2"},
    }
    with pytest.raises(InputError) as refusal:
        assess.import_model("ss3", stock(tmp_path, **changes), tmp_path / "new")
    for name in (
        "retrospective",
        "tags",
        "spawning biomass times",
        "platoons",
        "Shepherd",
        "spline selectivity at age",
    ):
        assert re.search(rf"Not translated: .*{name}.* \(\w+\.ss, line \d+\)", str(refusal.value)), name
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("data", "2002 1 1 25 0.01", "2002 1 1 0.01", r"data.ss, line 11: a row of catches should have 5 values"),
        ("data", "2002 1 1 25", "2002 1 1 2,5", r"data.ss, line 11: .* should be a number, but is '2,5'"),
        ("data", "2002 1 1 25", "2002 1 7 25", r"data.ss, line 11: .* and a fleet"),
        ("data", "0 0\n999\n", "", r"data.ss, line 49: the file ends here"),
        ("control", "0.4 0 0 0 -1 0", "0.4 0 0 -1 0", r"control.ss, line 15: a parameter of biology should have 14"),
        ("control", "24 0 3 0", "24 5 3 0", r"unknown discard option at length for Trawl \(control.ss, line \d+"),
        ("starter", "data.ss", "other.ss", "has no other.ss"),
    ],
)
def test_a_damaged_file_gets_its_name_and_line(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        assess.import_model("ss3", stock(tmp_path, **{name: {old: new}}), tmp_path / "new")


def test_an_edited_translation_is_never_overwritten(tmp_path):
    assess.import_model("ss3", stock(tmp_path), tmp_path / "new")
    (tmp_path / "new/assessment.yaml").write_text("edited")
    with pytest.raises(InputError, match="exists and differs"):
        assess.import_model("ss3", tmp_path, tmp_path / "new")
    assert (tmp_path / "new/assessment.yaml").read_text() == "edited"
