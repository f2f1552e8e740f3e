"""A folder written by the first release still opens."""

from pathlib import Path

import pytest

import assess
from assess.report.page import render_report

FOLDER = Path(__file__).with_name("format_1")


def test_it_loads():
    results = assess.load(FOLDER)
    assert (results.model, results.converged, results.objective) == ("schaefer.py", True, -32.22036064739421)
    assert (results.value("r"), results.se("r")) == pytest.approx((0.36016, 0.01951), abs=1e-5)
    assert results.value("biomass", year=2021) == pytest.approx(7175.7, abs=0.1)
    assert list(results.tables["fit_cpue"]["year"]) == list(range(1986, 2021))
    assert {0.3, 0.4} <= set(results.tables["profile"]["r"])
    assert "schaefer.par" in results.sections["fit"].files


def test_its_report_can_be_drawn():
    results = assess.load(FOLDER)
    page = render_report(results)
    assert "Profile of r" in page
    # Every stored chart, and that of the biomass.
    assert page.count("<img") == sum(len(section.charts) for section in results.sections.values()) + 1
    assert page.index("Main estimates") < page.index("Checklist</h2>")


def test_it_can_be_saved_again(tmp_path):
    assess.load(FOLDER).save(tmp_path, report=False)
    assert assess.load(tmp_path).estimates.equals(assess.load(FOLDER).estimates)
