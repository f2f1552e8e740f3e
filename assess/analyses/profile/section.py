"""The tables, charts and sentences of a profile."""

import hashlib
import re
from typing import Any

import numpy as np
import pandas as pd

from assess.analyses.fit.admb import admb_files
from assess.analyses.profile.axes import Axis
from assess.analyses.profile.search import JOINT_RISE_95, RISE_95, Curve, Profile
from assess.analyses.profile.walks import Point
from assess.common.wording import listed
from assess.inference.fit import Fit
from assess.modelling.charts import Chart, Layer
from assess.report.sections import Section

_SIDES = ("below", "above")


def profile_sections(profile: Profile, fit: Fit, gridded: bool) -> dict[str, Section]:
    """Return two sections: this profile's own, which later profiles keep, and one for the latest profile.csv."""
    names = [axis.name for axis in profile.axes]
    key, table = _key(names), _points_table(profile, list(fit.components))
    summary = {
        "names": names,
        "objective": _lowest(profile),
        "better_optimum": profile.better,
        "intervals": {curve.axis.name: _interval(curve) for curve in profile.curves},
    }
    section = Section(f"Profile of {' and '.join(names)}", summary=summary, notes=_notes(profile, fit))
    section.tables[key] = table.assign(reason=[point.outcome.reason for point in profile.points])
    section.tables[f"{key}_intervals"] = _intervals_table(profile)
    section.shown[f"{key}_intervals"] = "95% likelihood interval" + "s" * (len(names) - 1)
    section.tables[f"{key}_curves"] = pd.concat(map(_curves_table, profile.curves), ignore_index=True)
    if len(names) == 2:
        section.tables[f"{key}_surface"] = _surface_table(profile)
        section.tables[f"{key}_ridges"] = _ridges_table(profile)
        section.charts.append(_contour_chart(profile, key, section.tables[f"{key}_surface"]))
    section.charts += [chart for curve in profile.curves for chart in _curve_charts(curve, f"{key}_curves")]
    for curve in profile.curves:
        _judge_interval(curve, section)
    _judge_points(profile, section, key, gridded)
    if profile.better:
        _report_better(profile, fit, section, key)
    return {key: section, "profile": Section("", summary=summary, tables={"profile": table})}


def _key(names: list[str]) -> str:
    """Safe in a file's name, and distinct for M and m."""
    plain = "_".join(re.findall("[a-z0-9]+", " ".join(names).lower()))[:40].strip("_")
    return "_".join(filter(None, ["profile", plain, hashlib.sha256(repr(names).encode()).hexdigest()[:4]]))


def _lowest(profile: Profile) -> float:
    return min(curve.lowest.objective for curve in profile.curves)


def _points_table(profile: Profile, components: list[str]) -> pd.DataFrame:
    points, reserved = profile.points, ["objective", "converged"]
    columns: dict[str, Any] = {
        f"{axis.asked}_value" if axis.asked in reserved else axis.asked: [point.values[number] for point in points]
        for number, axis in enumerate(profile.axes)
    }
    columns["objective"] = [point.objective for point in points]
    for name in components:
        column = f"{name}_component" if name in (*columns, *reserved) else name
        columns[column] = [point.outcome.components.get(name, np.nan) for point in points]
    return pd.DataFrame({**columns, "converged": [point.outcome.converged for point in points]})


def _interval(curve: Curve) -> dict[str, Any]:
    interval: dict[str, Any] = {"value": curve.lowest.values[0]}
    for name, side, end in zip(("lower", "upper"), _SIDES, curve.ends, strict=True):
        interval |= {name: end.value if end.status == "closed" else None, side: end.status}
    return interval


def _intervals_table(profile: Profile) -> pd.DataFrame:
    rows = []
    for curve in profile.curves:
        interval = _interval(curve)
        numbers = {name: np.nan if interval[name] is None else interval[name] for name in ("value", "lower", "upper")}
        note = ", ".join(f"{interval[side]} {side}" for side in _SIDES if interval[side] != "closed")
        rows.append({"name": curve.axis.name, **numbers, "unit": curve.axis.unit, "note": note})
    return pd.DataFrame(rows)


def _curves_table(curve: Curve) -> pd.DataFrame:
    """The total above the optimum, and each component above its own least value."""
    points = [point for point in curve.points if point.settled]
    rises = {"total": np.array([point.objective for point in points]) - curve.lowest.objective}
    for name in curve.lowest.outcome.components:
        values = np.array([point.outcome.components[name] for point in points])
        rises["total component" if name == "total" else name] = values - values.min(initial=np.inf)
    return pd.DataFrame(
        {
            "name": curve.axis.name,
            "value": np.tile([point.values[0] for point in points], len(rises)),
            "component": np.repeat(list(rises), len(points)).astype(object),
            "rise": np.concatenate(list(rises.values())),
        }
    )


def _surface_table(profile: Profile) -> pd.DataFrame:
    lowest = _lowest(profile)
    rows = [(*point.values, point.objective - lowest if point.settled else np.nan) for point in profile.points]
    table = pd.DataFrame(rows, columns=["first", "second", "rise"])
    # Contours are interpolated linearly, which suits the root of a quadratic far better than the quadratic.
    return table.assign(root_deviance=np.sqrt(2 * table["rise"].clip(lower=0)))


def _ridges_table(profile: Profile) -> pd.DataFrame:
    """Where each axis's own profile runs, inside the joint region."""
    limit = _lowest(profile) + JOINT_RISE_95
    rows = [
        (f"profile of {curve.axis.name}", *(point.outcome.value[axis.element] for axis in profile.axes))
        for curve in profile.curves
        for point in curve.points
        if point.settled and point.objective <= limit
    ]
    return pd.DataFrame(rows, columns=["ridge", "first", "second"])


def _label(axis: Axis) -> str:
    return f"{axis.name} ({axis.unit})" if axis.unit else axis.name


def _wide(points: list[Point], number: int) -> bool:
    values = [point.values[number] for point in points]
    return min(values) > 0 and max(values) > 20 * min(values)


def _curve_charts(curve: Curve, table: str) -> list[Chart]:
    axis, rows = curve.axis, {"name": curve.axis.name}
    if not any(point.settled for point in curve.points):
        return []
    shared: dict[str, Any] = {
        "x_label": _label(axis),
        "y_label": "change in objective",
        "log_x": axis.scale == "log" and _wide(curve.points, 0),
        "from_zero": True,
    }
    total = Chart(
        f"Profile of {axis.name}",
        [Layer(table, "value", "rise", where={**rows, "component": "total"})],
        x_lines=[end.value for end in curve.ends if end.status == "closed"],
        y_lines=[RISE_95],
        caption=f"The 95% interval is where the curve is below {RISE_95:.2f}.",
        **shared,
    )
    components = Chart(
        f"Profile of {axis.name} by component",
        [Layer(table, "value", "rise", group=["component"], where=rows)],
        caption="Each curve is measured from its own minimum. Minima far apart show data that disagree.",
        **shared,
    )
    # With one component that moves, its curve is the total's.
    moving = _curves_table(curve).query("component != 'total' and rise > 1e-6")["component"].nunique()
    return [total, components] if moving > 1 else [total]


def _too_narrow(profile: Profile, surface: pd.DataFrame) -> bool:
    """A ridge that passes between the grid's points is contoured as a string of islands, which look like minima."""
    from scipy.ndimage import label

    rise = surface.pivot_table(index="second", columns="first", values="rise", dropna=False).to_numpy()
    return rise.size > 0 and label(rise <= JOINT_RISE_95)[1] > 2 and not any(curve.broken for curve in profile.curves)


def _contour_chart(profile: Profile, key: str, surface: pd.DataFrame) -> Chart:
    first, second = profile.axes
    levels = [float(np.sqrt(-2 * np.log(1 - level))) for level in (0.5, 0.95)]
    contours = [Layer(f"{key}_surface", "first", "second", kind="contour", z="root_deviance", levels=levels)]
    caption = (
        f"Contours of √(2 × the rise in the objective): {levels[0]:.2f} bounds the 50% region and "
        f"{levels[1]:.2f} the 95%."
    )
    if _too_narrow(profile, surface):
        contours, caption = [], "No contours are drawn, as the 95% region is a ridge too narrow for the grid."
    return Chart(
        f"Joint profile of {first.name} and {second.name}",
        [*contours, Layer(f"{key}_ridges", "first", "second", kind="points", group=["ridge"])],
        x_label=_label(first),
        y_label=_label(second),
        log_x=first.scale == "log" and _wide(profile.points, 0),
        log_y=second.scale == "log" and _wide(profile.points, 1),
        caption=f"{caption} Dots follow each one's own profile through the 95% region.",
    )


def _notes(profile: Profile, fit: Fit) -> list[str]:
    notes = [f"{axis.asked} is taken in its last year, as {axis.name}." for axis in profile.axes if axis.last_year]
    if profile.freed:
        names = " and ".join(axis.name for axis in profile.freed)
        notes.append(
            f"The config fixes {names}. The profile is measured from its own lowest point, which is "
            f"{fit.objective - _lowest(profile):.4g} below the fit's objective."
        )
    if fit.layout.random.any() and any(axis.constrained for axis in profile.axes):
        notes.append("Random effects may leave their mode to meet a profiled value, so their uncertainty is included.")
    return notes


def _judge_interval(curve: Curve, section: Section) -> None:
    name = curve.axis.name
    for side, end in zip(_SIDES, curve.ends, strict=True):
        if end.status != "closed":
            section.warnings.append(
                f"The 95% interval of {name} is {end.status} {side}: the objective has risen by only {end.rise:.3g}, "
                f"of the {RISE_95:.2f} needed, at {end.value:.5g}, {end.why}."
            )
            section.ok &= end.status == "open"
    if curve.broken:
        section.warnings.append(f"The profile of {name} has several minima: its interval spans values that it rejects.")


def _judge_points(profile: Profile, section: Section, key: str, gridded: bool) -> None:
    failed = [point for point in profile.points if not point.outcome.converged]
    if not failed:
        return
    place = ", ".join(f"{axis.name} = {value:.5g}" for axis, value in zip(profile.axes, failed[0].values, strict=True))
    section.warnings.append(
        f"{len(failed)} of {len(profile.points)} points did not converge; {key}.csv says why. "
        f"At {place}: {failed[0].outcome.reason}"
    )
    # A search for the range is bound to try some points that are hopeless.
    section.ok &= not gridded and not any(point.objective < _lowest(profile) + JOINT_RISE_95 for point in failed)


def _report_better(profile: Profile, fit: Fit, section: Section, key: str) -> None:
    optimum = profile.optimum
    section.files[f"{key}.par"] = admb_files(Fit(fit.problem, optimum.x), key)[f"{key}.par"]
    place = listed(f"{axis.name} = {optimum.value[axis.element]:.5g}" for axis in profile.axes)
    section.warnings.insert(
        0,
        f"The profile found a better optimum than the fit's: an objective of {optimum.objective:.6f}, not "
        f"{fit.objective:.6f}, at {place}. The interval is measured from it, but the fit's estimates are not the "
        f"best. Fit again with --start and the results folder's {key}.par.",
    )
    section.ok = False
