"""A damaged or read-only compilation cache only costs time."""

import errno
import os
import shutil
import tempfile

import pytest
from helpers import write_model

import assess
from assess.programs import compilation

MODEL = """
class Bowl(Model):
    self_contained = True

    def parameters(self):
        return {"x": Parameter(0.0)}

    def evaluate(self, p, out):
        out.penalise("bowl", 2 * (p["x"] - 3) ** 2)
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASSESS_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def fit_afresh(tmp_path, monkeypatch, cache):
    def fit():
        monkeypatch.setattr(compilation, "_loaded", type(compilation._loaded)())
        results = assess.fit({"model": write_model(tmp_path, MODEL)})
        return pytest.approx((results.value("x"), results.se("x")))

    return fit


@pytest.mark.parametrize(
    "damage",
    [lambda stored: b"", lambda stored: stored[:-50], lambda stored: stored[:-50] + bytes(50)],
    ids=["emptied", "cut short", "overwritten"],
)
def test_damaged_programs_are_compiled_and_stored_again(fit_afresh, cache, monkeypatch, damage):
    fit_afresh()
    programs = list(cache.iterdir())
    assert programs
    for path in programs:
        path.write_bytes(damage(path.read_bytes()))
    assert fit_afresh() == (3, 0.5)
    monkeypatch.setattr(compilation, "_compile", lambda *arguments: pytest.fail("the cache was not repaired"))
    assert fit_afresh() == (3, 0.5)


def test_a_cache_that_cannot_be_written(fit_afresh, cache, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    fit_afresh()
    # Permissions would not stop root, who runs many CI jobs.
    monkeypatch.setattr(tempfile, "NamedTemporaryFile", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    assert fit_afresh() == (3, 0.5)
    shutil.rmtree(cache)
    assert fit_afresh() == (3, 0.5)
    assert not list(cache.glob("*"))


def test_a_file_in_the_place_of_the_cache(fit_afresh, cache):
    cache.write_text("mine")
    assert fit_afresh() == (3, 0.5)
    assert cache.read_text() == "mine"
