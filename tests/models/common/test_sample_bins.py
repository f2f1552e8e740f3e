"""Each sample's own bins, against sums worked by hand."""

import numpy as np
import pandas as pd
import pytest

from assess import Table, Year
from assess.inputs.reader import read_table
from assess.inputs.schema import Source
from assess.modelling.tables import Number
from assess_models.common.bins import bin_of
from assess_models.common.observations.compositions import COUNTS
from assess_models.common.observations.sample_bins import SampleBins

TABLE = Table({"year": Year(), "length": Number(edges=True), **COUNTS}, key=["year", "length"])
LENGTHS = np.arange(0.5, 100)
"""One animal in each unit of length, so a bin expects its width."""


def binned(*samples, **options):
    """Each sample is its labels; one that ends in ? is blank, and the others hold 10."""
    rows = [
        (2000 + number, label.rstrip("?"), np.nan if label.endswith("?") else 10)
        for number, sample in enumerate(samples)
        for label in sample.split()
    ]
    table = read_table("lengths", TABLE, Source(), pd.DataFrame(rows, columns=["year", "length", "count"]))
    bins = SampleBins(table, "length", table["year"] - 2000, len(samples), **options)
    in_cells = np.bincount(bin_of(LENGTHS, bins.edges), minlength=len(bins.edges))
    expected = np.asarray(bins.total(np.tile(in_cells, (len(samples), 1)).astype(float)))
    present = ~np.isnan(bins.counts)
    return bins, *([row[keep].tolist() for row, keep in zip(a, present, strict=True)] for a in (expected, bins.counts))


@pytest.mark.parametrize(
    ("samples", "widths"),
    [
        (["20 30 40", "20 40"], [[30, 10, 60], [30, 10, 60]]),
        (["20 30+", "20 30 40 50+"], [[30, 70], [30, 10, 10, 50]]),
        (["<30 30 40", "10 20 30 40"], [[30, 10, 60], [20, 10, 10, 60]]),
        (["<20 20 30", "<20 20 30"], [[20, 10, 70]] * 2),
        (["20-30 30-40 60-70"] * 2, [[10, 10, 10]] * 2),
        (["20-30 30-40", "20-25 25-30 30-40 40+"], [[10, 10], [5, 5, 10, 60]]),
        (["20 30 40? 50?", "20 30 40 50"], [[30, 70], [30, 10, 10, 50]]),
        (["20? 30 40? 50", "20 30 40 50"], [[10, 50], [30, 10, 10, 50]]),
        (["20 25 30 35 40", "20 22 24 26 28 30"], [[25, 5, 5, 5, 60], [22, 2, 2, 2, 2, 70]]),
        (["20-30 30-40", "30-40 40-50", "20-30 40-50"], [[10, 10, 10]] * 3),
    ],
)
def test_a_bin_expects_all_that_its_label_covers(samples, widths):
    _, expected, counts = binned(*samples)
    assert expected == widths
    assert [sum(row) for row in counts] == [10 * sum("?" not in label for label in s.split()) for s in samples]


def test_trailing_blanks_are_a_plus_group_with_a_warning_until_the_config_says():
    samples = "20 30 40?", "20 30 40"
    assert "taken for a plus group" in binned(*samples)[0].warnings[0]
    for choice, widths in (("plus_group", [30, 70]), ("missing", [30, 10])):
        bins, expected, _ = binned(*samples, trailing_blanks=choice)
        assert (expected[0], bins.warnings) == (widths, [])


def test_pooling_never_splits_a_bin():
    bins, expected, counts = binned("20 30 40 50 60", "20 30 40+", pooled_into=np.array([20.0, 40.0, 60.0]))
    assert (expected, counts) == ([[40, 20, 40], [40, 60]], [[20, 20, 10], [20, 10]])
    assert bins.upper_edges().tolist() == [[40, 60, np.inf], [40, np.inf, 60]]
    assert binned("20 30 40 50 60", last_edge=45)[1:] == ([[30, 10, 60]], [[10, 10, 30]])


def test_an_unlabelled_plus_group_is_pointed_out():
    early = [(year, age, count) for year in (2000, 2001) for age, count in ((1, 30), (2, 20), (3, 50))]
    frame = pd.DataFrame([*early, *((2002, age, 20) for age in range(1, 6))], columns=["year", "length", "count"])
    table = read_table("lengths", TABLE, Source(), frame)
    assert "label it as 3+" in SampleBins(table, "length", table["year"] - 2000, 3).warnings[0]
