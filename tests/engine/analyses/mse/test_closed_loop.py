"""The loop: what a rule sees, what happens to its advice, and how it is judged."""

import gc
import itertools
import zlib

import numpy as np
import pandas as pd
import pytest
from closed_loops import DRAWS, SCHAEFER, TARGET, YEARS, courses, figure, run, watch_draws
from helpers import CONFIGS, run_cli
from scipy.optimize import brentq

import assess
from assess.analyses.mse.statistics import figures

CONSTANT = {"type": "constant_catch", "catch": 900}


def warnings(results):
    return " ".join(results.sections["mse"].warnings)


@pytest.mark.parametrize(
    ("example", "catch"), [("schaefer", 1700), pytest.param("delagoae", 3, marks=pytest.mark.slow)]
)
def test_a_constant_catch_is_the_projection(example, catch):
    config = CONFIGS / f"{example}.yaml"
    ours = run({"c": {"type": "constant_catch", "catch": catch}}, config, {"performance": {"interval": 0.95}})
    theirs = assess.project(config, catch=catch, years=YEARS, draws=DRAWS, uncertainty="covariance")
    fans, projection = ours.tables["closed_loop"], theirs.tables["projection"]
    for name, same in (("stock", ours.sections["mse"].summary["stock"]), ("catch", "catch"), ("F", "F")):
        columns = ["year", "median", "lower", "upper"]
        found, expected = fans[fans["name"] == name][columns], projection[projection["name"] == same][columns]
        np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float), rtol=1e-9)
    taken = theirs.tables["projection_main"]["p_catch_taken"][0]
    assert 0 < taken < 1 and figure(ours, "c", "p_shortfall")["median"] == pytest.approx(1 - taken)
    assert f"cannot yield the catch that is asked of it in {round(DRAWS * (1 - taken))} of {DRAWS}" in warnings(ours)


def test_delagoae_under_a_target_rule_matches_plain_numpy(monkeypatch):
    drawn = watch_draws(monkeypatch)
    rule = {"type": "cpue_target", "target": 150, "gain": 0.4, "start": 1.0, "change": {"max": 0.2, "min": 0.03}}
    trial = {"recruitment": {"times": 0.3, "first_year": 2011, "last_year": 2012}}
    trial |= {"catchability": {"per_year": 0.03}, "unreported": {"share": 0.1, "first_year": 2013}}
    design = {"data": {"lag": 2, "series": {"second": {}}}, "trials": {"all": trial}}
    design["implementation"] = {"sd": 0.15, "autocorrelation": 0.5, "bias": 0.9}
    results = run({"r": rule}, CONFIGS / "delagoae.yaml", design)

    catches, index = (pd.read_csv(CONFIGS / f"data/delagoae/{name}.csv") for name in ("catch", "index"))
    ages, second = np.arange(51), index[index["series"] == "second"]
    weight, spawning = (1e-6 * 0.0018 * (130 - 128.5 * np.exp(-0.13 * (ages + t))) ** 2.77 for t in (0, 0.5))
    spawning, selected = spawning * (ages >= 5), 1 / (1 + np.exp((4.34 - ages) / 0.049))

    max_f = results.config["settings"]["max_f"]

    def future(k, m, ratio, seed):
        def noise(stream):
            return np.random.default_rng([seed, zlib.crc32(stream.encode())]).normal(size=25 + YEARS + 1)

        def fished(numbers, catch):
            def landed(f):
                z = m + f * selected
                return np.sum(weight * numbers * f * selected / z * (1 - np.exp(-z)))

            if not landed(max_f) > catch:
                return np.full(51, np.nan)
            left = numbers * np.exp(-m - brentq(lambda f: landed(f) - catch, 0, max_f, xtol=1e-14) * selected)
            older = np.concatenate([[0], left[:-2], [left[-2:].sum()]])
            status = older @ spawning / (unfished @ spawning)
            older[0] = unfished[0] * 4 * 0.75 * status / (1 - 0.75 + (5 * 0.75 - 1) * status)
            return older

        numbers = unfished = k * np.exp(-m * ages) * np.where(ages < 50, 1 - np.exp(-m), 1)
        exploitable = {}
        for year, catch in zip(catches["year"], catches["catch"], strict=True):
            exploitable[year], numbers = numbers @ selected, fished(numbers, catch)
        logs = np.log(index["value"] / index["year"].map(exploitable) / np.where(index["series"] == "second", ratio, 1))
        q, sd = ratio * np.exp(logs.mean()), logs.std(ddof=0)
        seen, overrun = dict(zip(second["year"], second["value"], strict=True)), noise("implementation")
        for place in range(1, len(overrun)):
            overrun[place] = 0.5 * overrun[place - 1] + np.sqrt(0.75) * overrun[place]
        limit, rows = 1.0, []
        for year in range(2010, 2010 + YEARS):
            recent = np.mean([value for when, value in seen.items() if when <= year - 2][-3:])
            change = 0.4 * (recent - 150) / 150
            limit *= 1 if abs(change) < 0.03 else 1 + np.clip(change, -0.2, 0.2)
            numbers[0] *= 0.3 if year in (2011, 2012) else 1
            error = np.exp(sd * noise("series second")[year - 1985])
            seen[year] = q * 1.03 ** (year - 2009) * (numbers @ selected) * error
            catch = limit * 0.9 * np.exp(0.15 * overrun[year - 1985] - 0.15**2 / 2)
            numbers = fished(numbers, catch * (1.1 if year >= 2013 else 1))
            rows.append((limit, catch, numbers @ spawning / (unfished @ spawning)))
        return np.transpose(rows)

    limit, catch, status = np.stack([*map(future, drawn["K"], drawn["M"], drawn["q_ratio"], drawn["seeds"])], axis=1)
    # This version stops where a catch, past or future, would need more than the largest F.
    whole = np.isfinite(status).all(1)
    np.testing.assert_allclose(courses(results, "r", "advice", "all")[whole], limit[whole], rtol=1e-6)
    np.testing.assert_allclose(courses(results, "r", "catch", "all")[whole], catch[whole], rtol=1e-6)
    np.testing.assert_allclose(courses(results, "r", "status", "all")[whole, 1:], status[whole], rtol=1e-6)
    assert len(np.unique(limit[whole, -1].round(6))) >= DRAWS / 2


def test_the_statistics_are_those_of_the_courses(monkeypatch):
    drawn = watch_draws(monkeypatch)
    rule = {"type": "plateau_step", "closed_below": 1.1, "plateau_from": 1.3, "plateau_to": 9, "plateau": 1700}
    performance = {"limit": 0.45, "first_year": 2023, "last_year": 2028}
    results = run({"r": rule | {"step_width": 1, "step_height": 0}}, design={"performance": performance})
    catch, f, advice = (courses(results, "r", name)[:, 2:8] for name in ("catch", "F", "advice"))
    stock = courses(results, "r", "stock")
    status = stock[:, 3:9] / drawn["K"][:, None]
    low, gentle = status < 0.45, f <= drawn["r"][:, None] / 2
    changes = [np.mean([abs(b / a - 1) for a, b in itertools.pairwise(c) if a > 0]) for c in catch]
    expected = {
        "mean_catch": np.median(catch.mean(1)),
        "lowest_catch": np.median(catch.min(1)),
        "catch_change": np.median(changes),
        "stock_growth": np.median(stock[:, 8] / stock[:, 0]),
        "final_status": np.median(status[:, -1]),
        "lowest_status": np.median(status.min(1)),
        "risk_mean": low.mean(),
        "risk_ever": low.any(1).mean(),
        "risk_worst_year": low.mean(0).max(),
        "risk_final": low[:, -1].mean(),
        "p_above_target": (status >= 0.5).mean(),
        "p_below_f_target": gentle.mean(),
        "p_both_targets": (gentle & (status >= 0.5)).mean(),
        "p_closure": (advice == 0).mean(),
    }
    assert {name: figure(results, "r", name)["median"] for name in expected} == pytest.approx(expected)
    assert 0 < expected["risk_mean"] < expected["risk_worst_year"] and expected["p_closure"] > 0
    ends = figure(results, "r", "mean_catch")[["lower", "upper"]]
    assert list(ends) == pytest.approx(np.quantile(catch.mean(1), [0.05, 0.95]))
    assert list(results.tables["performance"])[:6] == ["rule", "statistic", "median", "lower", "upper", "mc_error"]


@pytest.mark.parametrize("sharing", [1, 4])
def test_the_monte_carlo_error_is_the_spread_between_runs(sharing):
    rng, found, groups = np.random.default_rng(0), [], np.arange(400) // sharing
    for _ in range(400):
        z = (rng.normal(size=(400, 1))[groups] + rng.normal(size=(400, 10))) / np.sqrt(2)
        below = z > 1.2
        values = {"mean_catch": np.exp(z.mean(1)), "risk_mean": below.mean(1), "risk_ever": 1.0 * below.any(1)}
        found.append(figures(values | {"below": np.packbits(below, axis=1)}, 0.9, groups))
    for name in ("mean_catch", "risk_mean", "risk_ever"):
        spread = np.std([one[name].median for one in found])
        assert np.mean([one[name].mc_error for one in found]) == pytest.approx(spread, rel=0.12), name
    covered = [one["risk_mean"].lower < 0.11507 < one["risk_mean"].upper for one in found]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.03)


def test_a_rule_is_given_lagged_copies_and_can_reach_nothing_else(monkeypatch):
    drawn, given = watch_draws(monkeypatch), []

    def spy(seen):
        given.append(seen)
        return 900

    rules = {"spy": {"type": spy, "estimate": {"sd": 0.3}}}
    results = run(rules, design={"data": {"lag": 2, "catch": {"sd": 0.1}}})
    truths = [courses(results, "spy", name) for name in ("stock", "status", "index", "F")]
    secrets = np.concatenate([*map(np.ravel, truths), drawn["K"], drawn["r"]])
    for seen in given:
        assert seen.years[-1] == seen.year - 2 and len(seen.catch) == len(seen.series["cpue"]) == len(seen.years)
        waiting, numbers = [part for part in gc.get_referents(seen) if part is not type(seen)], []
        while waiting:
            part = waiting.pop()
            assert isinstance(part, np.ndarray | dict | str | int | float | None)
            if isinstance(part, np.ndarray):
                whole = part if part.base is None else part.base
                assert whole.base is None and whole.shape[-1] == len(seen.years) and not whole.flags.writeable
                numbers += whole.ravel().tolist()
            waiting += part.values() if isinstance(part, dict) else []
            numbers += [part] * isinstance(part, float)
        assert not np.isin(secrets, numbers).any()
    assert {seen.estimate("K") for seen in given} == {results.value("K")}
    assert len(given) == 1 + DRAWS * YEARS


def test_a_change_in_the_stock_reaches_no_rule_before_its_data_do():
    rules = {"index": TARGET, "estimate": {"type": lambda seen: 0.1 * seen.estimate(), "estimate": {"sd": 0.2}}}
    trials = {"failure": {"recruitment": {"times": 0.1, "first_year": 2024}}}
    results = run(rules, design={"data": {"lag": 2}, "trials": trials})
    for rule in rules:
        same = courses(results, rule, "advice") == courses(results, rule, "advice", "failure")
        # The stock first differs as 2025 begins, and the data of 2025 set the limit of 2027.
        assert same[:, : 2027 - 2021].all() and not same[:, 2027 - 2021 :].any()
    assert set(results.tables["robustness"]["trial"]) == {"base", "failure"}


def test_every_rule_meets_the_same_errors_whatever_else_is_asked():
    noise = {"implementation": {"sd": 0.2}, "data": {"series": {"cpue": {}}}}
    alone = run({"a": TARGET}, design=noise)
    noise["data"]["series"] = {"survey": {"follows": "biomass", "sd": 0.1, "every": 2}, "cpue": {}}
    crowd = run({"small": CONSTANT | {"catch": 100}, "b": TARGET | {"index": "cpue"}}, design=noise)
    np.testing.assert_array_equal(courses(alone, "a", "catch"), courses(crowd, "b", "catch"))
    overrun = courses(crowd, "b", "catch") / courses(crowd, "b", "advice")
    np.testing.assert_allclose(courses(crowd, "small", "catch") / 100, overrun)
    assert np.log(overrun).std() == pytest.approx(0.2, rel=0.15)


def test_a_new_series_has_a_past_and_gaps_and_an_estimate_has_its_error():
    seen_last = []

    def spy(seen):
        seen_last.append((seen.year, seen.series["survey"], seen.estimate()))
        return 0

    survey = {"follows": "biomass", "sd": 0, "bias": 2, "every": 3}
    estimate = {"sd": 0.3, "autocorrelation": 0.7}
    results = run({"r": {"type": spy, "estimate": estimate}}, design={"data": {"series": {"survey": survey}}})
    stock, (_, values, _) = courses(results, "r", "stock"), seen_last[-1]
    assert np.isfinite(values).tolist() == [(year - 2021) % 3 == 0 for year in range(1986, 2029)]
    assert values[35::3] == pytest.approx(2 * stock[-1, :8:3])
    errors = np.log(np.reshape([one[2] for one in seen_last[1:]], (YEARS, DRAWS)).T[:, 1:] / stock[:, : YEARS - 1])
    assert errors.std() == pytest.approx(0.3, rel=0.25)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.15)


def test_tuning_meets_a_risk_on_its_safe_side_and_a_target_closely():
    def tuned(statistic, to, between=(0, 3000)):
        return {
            "type": "constant_catch",
            "tune": {"parameter": "catch", "between": between, "statistic": statistic, "to": to},
        }

    rules = {
        "risk": tuned("risk_ever", 0.1),
        "rise": tuned("stock_growth", 1.2),
        "not": tuned("risk_ever", 0.5, (0, 9)),
    }
    results = run(rules)
    assert figure(results, "risk", "risk_ever")["median"] == 0.1
    assert figure(results, "rise", "stock_growth")["median"] == pytest.approx(1.2, rel=2e-4)
    value = results.sections["mse"].summary["tuned"]["risk"]
    assert figure(run({"more": CONSTANT | {"catch": value + 1}}), "more", "risk_ever")["median"] > 0.1
    assert not results.ok and warnings(results).count("NOT TUNED") == 1 and "'not' is NOT TUNED" in warnings(results)


def test_a_stock_that_is_not_finite_fails_the_run_and_is_not_blamed_on_the_rule(tmp_path):
    model = (CONFIGS / "schaefer.py").read_text()
    (tmp_path / "m.py").write_text(model.replace("return there - taken", "return jnp.sqrt(there - 4000) ** 2 - taken"))
    results = run({"r": TARGET}, overrides={"model": str(tmp_path / "m.py")})
    assert not results.ok and "is not finite in 20 of 20 futures" in warnings(results)
    assert np.isnan(figure(results, "r", "final_stock")["median"]) and figure(results, "r", "risk_ever")["median"] == 1


def test_the_command_with_a_users_rule(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def mine(seen, share=0.5):\n    return share if seen.year % 2 else 0\n")
    (tmp_path / "rules.yaml").write_text("years: 9\nrules:\n  =pulse: {type: mine.py, share: 0.1, sets: F}\n")
    options = ["--rules", tmp_path / "rules.yaml", "--draws", DRAWS, "--out", tmp_path / "out"]
    assert run_cli("mse", SCHAEFER, *options) == 0
    assert "=pulse" in capsys.readouterr().out
    results = assess.load(tmp_path / "out")
    assert courses(results, "=pulse", "F")[0] == pytest.approx([0.1, 0] * 4 + [0.1])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Trade-off: catch and risk" in page and "Stock status under each rule" in page
    assert not (tmp_path / "out" / ".checkpoints").exists() and not results.sections["mse"].warnings


@pytest.mark.slow
@pytest.mark.parametrize("example", ["qr_effort", "monthly_length", "size_structured"])
def test_a_cpue_rule_runs_on_the_other_models(example):
    def hold(seen):
        return seen.last * (seen.recent(1)[0] / seen.memory.setdefault("first", seen.recent(1)[0])) ** 0.5

    results = run({"hold": hold}, CONFIGS / f"{example}.yaml", {"trials": {"t": {"recruitment": {"times": 0.2}}}})
    advice, failed = (courses(results, "hold", "advice", trial) for trial in ("base", "t"))
    assert results.ok and (failed[:, -1] < advice[:, -1]).all()
    # The index goes on at about the level at which it left off.
    assert np.median(advice[:, 1] / advice[:, 0]) == pytest.approx(1, abs=0.15)
