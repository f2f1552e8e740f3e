"""Each release's examples, with the tables and model files that it shipped, give today what they gave in it."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from interface import RELEASES, pinned
from ruamel.yaml import YAML

import assess
from assess.inputs.study import load_study

EXAMPLES = [
    (path.stem, found[1])
    for path in RELEASES
    for line in sorted(pinned(path))
    if (found := re.fullmatch(r"example (\w+)", line))
]
RUN = """
import assess, pickle, sys
results = getattr(assess, sys.argv[1])(sys.argv[2])
found = results.converged, results.objective, results.estimates, dict(results.tables)
pickle.dump(found, open("then.pickle", "wb"))
"""
COMMANDS = {assess.Model: "fit", assess.Estimator: "estimate", assess.Simulator: "simulate"}
FIGURES = ["value", "se", "lower", "upper"]


def by_element(estimates, labels):
    keys = estimates.reindex(columns=labels).astype("string").fillna("")
    return estimates.set_index(pd.MultiIndex.from_frame(keys))


@pytest.mark.slow
@pytest.mark.parametrize(("version", "name"), EXAMPLES)
def test_the_example_gives_the_estimates_that_it_gave(version, name, installed, tmp_path):
    release = installed(version)
    config = release.folder / "assess_examples" / f"{name}.yaml"
    model = load_study(config).model
    (command,) = (command for kind, command in COMMANDS.items() if isinstance(model, kind))
    release.python("-c", RUN, command, config, cwd=tmp_path)
    converged, objective, estimates, tables = pickle.loads((tmp_path / "then.pickle").read_bytes())
    results = getattr(assess, command)(config)

    if command == "fit":
        assert converged and results.converged
        assert results.objective == pytest.approx(objective, abs=1e-6)
    else:
        assert tables
        for key, table in tables.items():
            pd.testing.assert_frame_equal(results.tables[key][table.columns], table, rtol=1e-9, obj=key)
    if command == "fit" or len(estimates):
        labels = list(estimates.columns.difference([*FIGURES, "kind", "status"]))
        then, now = by_element(estimates, labels), by_element(results.estimates, labels)
        assert list(then.index.difference(now.index)) == []
        now = now.loc[then.index]
        np.testing.assert_allclose(now["value"], then["value"], rtol=1e-5, atol=1e-8)
        # Both releases took a reference point's derivative a little way off the point, so its SE was less exact.
        searched = then["name"].str.contains("msy|_spr$").to_numpy()
        for rows, tolerance in ((~searched, 1e-5), (searched, 1e-3)):
            np.testing.assert_allclose(now["se"][rows], then["se"][rows], rtol=tolerance, atol=1e-8)


@pytest.mark.slow
def test_the_harvest_rules_of_0_2_0_still_run(installed):
    folder = installed("0.2.0").folder / "assess_examples"
    rules = folder / "delagoae_rules.yaml"
    written = YAML(typ="safe").load(rules)
    tables = assess.mse(folder / "delagoae.yaml", rules, draws=50).tables
    assert set(tables["performance"]["rule"]) == set(written["rules"])
    assert set(tables["robustness"]["trial"]) == {"base", *written["trials"]}
