"""Trade-off plots and trajectory plots of the harvest control rules."""

from assess.analyses.mse.rules_file import BASE
from assess.analyses.mse.setup import Setup
from assess.modelling.charts import Chart, Layer
from assess.modelling.findings import Findings
from assess.report.display import axis_label

_MOST_SINGLE_FUTURES = 20


def add_charts(setup: Setup, status: str, out: Findings) -> None:
    performance, unit = setup.design.performance, setup.quantities["catch"].unit
    spread, limit = f"{performance.interval:.0%} of the futures", performance.limit
    chance = f"Vertical bars are 95% Monte Carlo intervals, and horizontal bars hold {spread}."

    def trade_off(title: str, name: str, label: str, caption: str, lines: list[float], trials: bool = False) -> None:
        points = Layer(
            "trade_offs",
            "mean_catch",
            name,
            kind="points",
            lower=f"{name}_lower",
            upper=f"{name}_upper",
            x_lower="mean_catch_lower",
            x_upper="mean_catch_upper",
            group=["rule"],
            where={} if trials else {"trial": BASE},
        )
        x_label, panels = axis_label("mean_catch", "Mean catch", unit), ["trial"] * trials
        out.chart(
            Chart(
                title,
                [points],
                x_label=x_label,
                y_label=label,
                panels=panels,
                shared_y=trials,
                y_lines=lines,
                from_zero=True,
                caption=caption,
            )
        )

    at_the_end = f"Stock status is {status}. Bars hold {spread}, and the dotted line is the limit reference point."
    risk = f"P(status < {limit:g}), mean over years"
    trade_off("Trade-off: catch and stock status", "final_status", "Final status", at_the_end, [limit])
    trade_off("Trade-off: catch and risk", "risk_mean", risk, chance, [])
    trade_off("Trade-off: catch and stability", "catch_change", "Catch variability (AAV)", f"Bars hold {spread}.", [])
    if len(setup.trials) > 1:
        trade_off("Robustness: catch and stock status", "final_status", "Final status", at_the_end, [limit], True)
        trade_off("Robustness: catch and risk", "risk_mean", risk, chance, [], True)

    for title, name, label, lines in (
        ("Stock status under each rule", "status", status, [limit]),
        ("Catch under each rule", "catch", axis_label("catch", "Catch", unit), []),
    ):
        where = {"trial": BASE, "name": name}
        layers = [Layer("closed_loop", "year", "median", lower="lower", upper="upper", where=where, label="median")]
        caption = f"The band holds {spread}."
        if 0 < performance.single_futures <= _MOST_SINGLE_FUTURES:
            layers.append(Layer("closed_loop_futures", "year", "value", kind="strands", z="future", where=where))
            caption += " Thin lines are single futures, the same ones under every rule."
        out.chart(
            Chart(
                title,
                layers,
                x_label="year",
                y_label=label,
                panels=["rule"],
                shared_y=True,
                y_lines=lines,
                from_zero=True,
                caption=caption,
            )
        )
