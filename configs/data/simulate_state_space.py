"""Remake the simulated tables of the state-space examples: `python configs/data/simulate_state_space.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent


def rows(values: np.ndarray) -> list[str]:
    return [" ".join(f"{value:.5g}" for value in row) for row in np.nan_to_num(values, nan=-1)]


def state_space(folder: Path, rng: np.random.Generator) -> None:
    """Catches for 1975-2023 and stock for 1975-2024, at ages 1 to 6+."""
    years, M = np.arange(1975, 2025), np.array([0.6, 0.35, 0.25, 0.2, 0.2, 0.2])
    weight, maturity = np.array([0.3, 0.9, 2.2, 4.0, 6.0, 8.5]), np.array([0, 0.1, 0.5, 0.9, 1, 1])
    correlation = 0.8 ** np.abs(np.subtract.outer(range(6), range(6)))
    steps = rng.multivariate_normal(np.zeros(6), 0.1**2 * correlation, years.size, method="cholesky")
    F = np.array([0.1, 0.35, 0.5, 0.5, 0.45, 0.45]) * np.exp(steps.cumsum(0) - steps[0])
    N = np.tile(1e5 * np.exp(-np.append(0, (F[0] + M)[:-1].cumsum())), (years.size, 1))
    for y in range(1, years.size):
        alive = N[y - 1] * np.exp(-F[y - 1] - M)
        N[y] = np.r_[N[y - 1, 0], alive[:-2], alive[-2:].sum()] * rng.lognormal(0, [0.3, *[0.1] * 5])
    catch = F / (F + M) * (1 - np.exp(-F - M)) * N * rng.lognormal(0, [0.4, *[0.15] * 5], N.shape)
    catch[years == 1990] = np.nan
    same = {"cw": weight, "sw": weight, "mo": maturity, "nm": M, "pf": np.full(6, 0.1), "pm": np.full(6, 0.1)}
    for name, values in {"cn": catch, **same}.items():
        last = years[-2 if name in ("cn", "cw") else -1]
        head = [f"Simulated {name}", "1 2", f"{years[0]} {last}", "1 6", "1" if values.ndim == 2 else "2"]
        (folder / f"{name}.dat").write_text("\n".join([*head, *rows(np.atleast_2d(values)[: last - years[0] + 1]), ""]))
    lines = ["Simulated surveys", "102"]
    for name, first, last, start, q, sd in (
        ("spring", 1985, 2024, 0.0, np.array([0.01, 0.03, 0.05, 0.05, 0.05]), 0.3),
        ("autumn", 1995, 2023, 0.5, np.array([0.03, 0.05, 0.06, 0.06]), 0.25),
    ):
        alive = (N * np.exp(-(F + M) * (start + 0.125)))[(years >= first) & (years <= last), : q.size]
        index = q * alive * rng.lognormal(0, sd, alive.shape)
        index[rng.random(index.shape) < 0.03] = np.nan
        lines += [
            name,
            f"{first} {last}",
            f"1 1 {start} {start + 0.25}",
            f"1 {q.size}",
            *(f"1 {r}" for r in rows(index)),
        ]
    (folder / "survey.dat").write_text("\n".join([*lines, ""]))
    ssb = (N * np.exp(-0.1 * (F + M))) @ (weight * maturity)
    truth = {"year": years, "spawning_biomass": ssb, "Fbar": F[:, 1:4].mean(1), "recruitment": N[:, 0]}
    pd.DataFrame(truth).to_csv(folder / "truth.csv", index=False, float_format="%.5g")


def surplus_production(folder: Path, rng: np.random.Generator) -> None:
    """A Schaefer stock, 1985-2024, in 16 steps a year."""
    years, K, m, dt = np.arange(1985, 2025), 1000.0, 100.0, 1 / 16
    F = 0.12 * np.exp(rng.normal(0, 0.2 * dt**0.5, 16 * years.size).cumsum())
    B = np.full(F.size, 0.8 * K)
    for t in range(F.size - 1):
        rate = 4 * m / K * (1 - B[t] / K) - F[t] - 0.1**2 / 2
        B[t + 1] = B[t] * rng.lognormal(rate * dt, 0.1 * dt**0.5)
    catch = (F * B).reshape(-1, 16).mean(1) * rng.lognormal(0, 0.1, years.size)
    cpue, survey = 0.01 * B[8::16] * rng.lognormal(0, 0.2, 40), 0.5 * B[12::16] * rng.lognormal(0, 0.15, 40)
    series = [("cpue", years + 0.5, cpue), ("survey", years[15:] + 0.75, survey[15:])]
    for name, frame in {
        "catch": pd.DataFrame({"year": years, "catch": catch}),
        "index": pd.concat(pd.DataFrame({"series": s, "year": times, "index": index}) for s, times, index in series),
        "truth": pd.DataFrame({"year": years, "biomass": B[::16], "F": F.reshape(-1, 16).mean(1)}),
    }.items():
        frame.to_csv(folder / f"{name}.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    for simulate in (state_space, surplus_production):
        (DATA / simulate.__name__).mkdir(exist_ok=True)
        simulate(DATA / simulate.__name__, np.random.default_rng(1))
