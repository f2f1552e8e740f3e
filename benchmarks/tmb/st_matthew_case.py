"""The St Matthew crab assessment, as st_matthew.cpp takes it."""

import numpy as np

from assess_models.common.recruitment import corrected_shares


def export(problem):
    model, layout = problem.model, problem.layout
    stock, p = model.stock, layout.unpack(layout.start)
    parameters = {
        name: layout.start[layout.slices[ours]][layout.estimated[layout.slices[ours]]]
        for name, ours in {
            "log_R0": "R0",
            "deviations": "recruitment_deviations",
            "log_first": "initial_numbers",
            "log_F": "free_F",
            "log_q": "ADFG_Pot_q",
            "log_high_m": "M",
        }.items()
    }
    parameters["log_selectivity"] = layout.start[layout.estimated][-8:]
    share = corrected_shares(stock.recruits.deviations.settings.bias_correction, stock.grid.years)
    data = {"correction": share * p["sigma_r"] ** 2 / 2, "sigma_r": p["sigma_r"], "rho_r": p["rho_r"]}
    return {"data": data | _life(stock, p) | _fleets(stock, p) | _observations(model), "parameters": parameters}


def _life(stock, p):
    life, years = stock.biology, stock.grid.years
    moulting, growth = (np.squeeze(array) for array in life.changes(p, None)[:2])
    return {
        "m_share": life.shares[:-1],
        "base_m": np.where(years == 1998, 0.0, p["M"][0]),
        "weight": life.weight(p)[:, 0, 0],
        "mature": np.squeeze(life.maturity(p)),
        "transition": moulting[:, None] * growth + np.diag(1 - moulting),
    }


def _fleets(stock, p):
    gear, years = stock.fleets.gear(p), np.append(stock.grid.years, stock.grid.years[-1] + 1)
    f_of = np.full(stock.catches.shape, -1)
    f_of[stock.catches.estimated] = np.arange(p["free_F"].size)
    scales = [[1, 1, 1], [1, 1, 1], [1 / p["nmfs"][-1], 1 / p["nmfs"][-1], 1], [1, 1, 1]]
    return {
        "curves": np.vstack([scales, gear.selectivity[0, 0, 1:3, 0]]),
        "curve_of": np.array([[int(year >= 2009), 4, 5, 2, 3] for year in years]),
        "retention": gear.retention[0, 0, :3, 0],
        "handling": [fleet.discard_mortality for fleet in stock.fleets.options[:3]],
        "f_of": f_of[..., 0],
    }


def _observations(model):
    catches, sizes = model.stock.catches, model.sizes
    rows, row = catches.rows, catches.row
    places = [rows.year[row], rows.season[row], rows.fleet[row], rows.kind[row] == 0, catches.measure == 0]
    surveys = [
        (series.rows.year, series.rows.fleet, series.rows.fleet == 4) for series in model.indices.series.values()
    ]
    sampled = np.concatenate([one.parts[0].predicted_row for one in sizes.compositions])
    counts = np.vstack([one.likelihood.counts for one in sizes.compositions])
    return {
        "catch_rows": np.column_stack(places),
        "catches": catches.amounts[row, catches.measure],
        "catch_sd": np.sqrt(np.log1p(catches.table["cv"][row] ** 2)),
        "index_rows": np.vstack([np.column_stack(survey) for survey in surveys]),
        "index": np.concatenate([series.table["value"] for series in model.indices.likelihoods]),
        "index_sd": np.sqrt(np.concatenate([series.variance for series in model.indices.likelihoods])),
        "size_rows": np.column_stack([sizes.rows.year, sizes.rows.season, sizes.rows.fleet])[sampled],
        "shares": counts / counts.sum(1, keepdims=True),
        "sample_size": np.concatenate([one.likelihood.size for one in sizes.compositions]),
    }
