"""What a reader sees in a chart, read back from its SVG."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from assess import Chart, Layer
from assess.report.display import axis_label
from assess.report.plots import chart_image

SVG = "{http://www.w3.org/2000/svg}"


def drawn(columns, layer=None, **more):
    picture = chart_image(Chart("A", [Layer("t", "x", "y", **layer or {})], **more), {"t": pd.DataFrame(columns)})
    return picture, ElementTree.fromstring(picture.image)


def texts(svg, prefix):
    groups = [group for group in svg.iter(f"{SVG}g") if group.get("id", "").startswith(prefix)]
    return [text for group in groups for text in group.iter(f"{SVG}text")]


def ticks(svg):
    return [text.text for text in texts(svg, "ytick")]


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        (15_500, ["0", "5k", "10k", "15k"]),
        (1.55e-4, ["0", "0.00005", "0.0001", "0.00015"]),
        (1.55e-6, ["0", "5e-7", "1e-6", "1.5e-6"]),
    ],
)
def test_an_axis_has_one_notation(top, expected):
    assert ticks(drawn({"x": [1, 2], "y": [0.0, top]}, from_zero=True)[1]) == expected


def test_panels_can_share_their_y_axis():
    columns = {"x": [1, 2, 1, 2], "y": [0.0, 1.0, 0.0, 30.0], "panel": ["a", "a", "b", "b"]}
    assert ticks(drawn(columns, panels=["panel"])[1]).count("30") == 1
    assert ticks(drawn(columns, panels=["panel"], shared_y=True)[1]).count("30") == 2


@pytest.mark.parametrize(("upper", "cut"), [(3.0, False), (500.0, True), (1e100, True)])
def test_an_enormous_interval_is_cut_and_said_to_be(upper, cut):
    columns = {"x": [1, 2], "y": [1.0, 1.0], "lower": 0.5, "upper": [2.0, upper]}
    picture, svg = drawn(columns, {"lower": "lower", "upper": "upper"})
    assert picture.cut == cut
    assert max(map(float, ticks(svg))) <= 4
    corners = [float(number) for path in svg.iter(f"{SVG}path") for number in re.findall(r"[\d.]+", path.get("d"))]
    assert max(corners) < 1e6


def test_a_long_legend_is_above_the_data_and_no_two_of_its_lines_are_alike():
    cases = [f"a long name for case {number}" for number in range(12)]
    svg = drawn({"x": [1, 2] * 12, "y": np.arange(24.0), "case": np.repeat(cases, 2)}, {"group": ["case"]})[1]
    entries = texts(svg, "legend")
    assert len(entries) == 12
    assert max(float(entry.get("y")) for entry in entries) < float(svg.find(f".//{SVG}clipPath/{SVG}rect").get("y"))
    legend = next(group for group in svg.iter(f"{SVG}g") if group.get("id") == "legend_1")
    assert len({path.get("style") for path in legend.iter(f"{SVG}path")}) == 12


def test_bubbles_have_a_key():
    svg = drawn({"x": [1, 2], "y": [1, 2], "z": [-1.0, 2.0]}, {"kind": "bubbles", "z": "z"})[1]
    assert [re.sub(r"[^-+\d]", "", text.text) for text in texts(svg, "legend")] == ["-3", "-1", "+1", "+3"]


def test_an_axis_is_labelled_in_words():
    assert axis_label("ssb", "Spawning biomass", "t") == "spawning biomass (t)"
    assert axis_label("f_msy", "F at MSY", "") == "F at MSY"
    assert axis_label("egg_production", "", "eggs") == "egg production (eggs)"


def test_the_labels_of_close_points_do_not_overlap():
    columns = {"x": [0.0, 0.5, 0.5, 1.0], "y": [0.0, 0.5, 0.5, 1.0], "rule": ["low", "first", "second", "high"]}
    words = {text.text: text for text in texts(drawn(columns, {"kind": "points", "text": "rule"})[1], "axes")}
    assert "text-anchor: start" in words["first"].get("style")
    assert "text-anchor: end" in words["second"].get("style")
    assert "text-anchor: end" in words["high"].get("style")


def test_error_bars_along_x_widen_the_view():
    columns = {"x": [1.0], "y": [1.0], "low": 0.0, "high": 10.0}
    svg = drawn(columns, {"kind": "points", "x_lower": "low", "x_upper": "high"})[1]
    assert [text.text for text in texts(svg, "xtick")][-1] == "10"


def test_strands_are_a_line_each():
    columns = {"x": [1, 2] * 3, "y": np.arange(6.0), "future": np.repeat([1, 2, 3], 2)}
    svg = drawn(columns, {"kind": "strands", "z": "future"})[1]
    assert sum("stroke-width: 0.7" in path.get("style", "") for path in svg.iter(f"{SVG}path")) == 3


def test_groups_of_points_change_shape_once_the_colours_run_out():
    svg = drawn({"x": np.arange(10), "y": 1.0, "rule": list("abcdefghij")}, {"kind": "points", "group": ["rule"]})[1]
    legend = next(group for group in svg.iter(f"{SVG}g") if group.get("id") == "legend_1")
    marks = {(mark.get("{http://www.w3.org/1999/xlink}href"), mark.get("style")) for mark in legend.iter(f"{SVG}use")}
    assert len(marks) == 10


def test_the_year_label_of_a_kobe_plot_avoids_the_first_point():
    def label_side(first):
        table = pd.DataFrame({"x": [first[0], 1.6, 1.0], "y": [first[1], 0.3, 0.8], "year": [2018, 2019, 2020]})
        layers = [
            Layer("t", "x", "y", kind="path"),
            Layer("t", "x", "y", kind="points", where={"year": 2020}, text="year"),
        ]
        svg = ElementTree.fromstring(chart_image(Chart("Kobe", layers, kobe=True), {"t": table}).image)
        (label,) = (text for text in svg.iter(f"{SVG}text") if text.text == "2020")
        return "left" if "text-anchor: end" in label.get("style") else "right"

    assert label_side(first=(1.8, 0.1)) == "right"
    assert label_side(first=(1.1, 0.9)) == "left"
