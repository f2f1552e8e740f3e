"""Long work, and a user's edits, survive whatever happens around a save."""

import errno
import shutil
import sys
import tempfile
from dataclasses import replace

import numpy as np
import pytest
from helpers import run_cli, write_model
from line_model import line_config

import assess
from assess import InputError
from assess.analyses.fit import fitting
from assess.analyses.sample import nuts, section, verdict
from assess.analyses.sample.chains import Chains
from assess.analyses.sample.netcdf import read_draws
from assess.report import page
from assess.results import transaction

SHORT = {"chains": 2, "draws": 20, "warmup": 50, "report": False}


@pytest.fixture
def line(tmp_path):
    return line_config(tmp_path)


@pytest.fixture
def drawn(monkeypatch):
    """Chains that cost nothing to make."""

    def run_chains(posterior, options, seed, done):
        rng, shape = np.random.default_rng(seed), (options.chains, options.draws)
        statistics = {name: rng.random(shape) for name in ("lp", "energy", "step_size", "acceptance_rate", "n_steps")}
        return Chains(rng.normal(0, 0.1, (*shape, 4)), statistics, np.zeros((0, 4)))

    monkeypatch.setattr(nuts, "run_chains", run_chains)


def failing(error):
    def fail(*arguments, **options):
        raise error

    return fail


def asides(folder):
    return sorted(path.name for path in folder.glob("earlier-*"))


@pytest.mark.parametrize(
    ("command", "arguments", "name"),
    [
        ("fit", {}, "estimates.csv"),
        ("fit", {"admb": True}, "line.par"),
        ("sample", {}, "posterior.nc"),
        ("profile", {"name": "a"}, "profile.csv"),
        ("sweep", {"vary": {"parameters.bend.value": [0, 1]}}, "sweep.csv"),
        ("diagnose", {}, "jitter.csv"),
        ("project", {"catch": 1}, "report.html"),
    ],
)
def test_a_file_in_the_way_is_refused_before_the_fit(line, tmp_path, monkeypatch, command, arguments, name):
    monkeypatch.setattr(fitting, "Problem", failing(AssertionError("the work began")))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("mine")
    with pytest.raises(InputError, match=f"overwrite {name}"):
        getattr(assess, command)(line, **arguments, out=tmp_path / "out")


def test_one_that_the_model_names_is_refused_before_the_chains(line, tmp_path, monkeypatch):
    monkeypatch.setattr(nuts, "run_chains", failing(AssertionError("the chains began")))
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "fit_y.csv").write_text("mine")
    with pytest.raises(InputError, match=r"overwrite fit_y\.csv"):
        assess.sample(line, out=tmp_path / "out")


def test_so_is_a_disk_without_room(line, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match="MB free"):
        assess.sample(line, draws=10_000, out=tmp_path / "out")


def test_a_save_that_fails_at_the_end_goes_elsewhere(line, tmp_path, monkeypatch):
    write, full = transaction._write, failing(OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr(transaction, "_write", lambda path, text: (full if "out" in path.parts else write)(path, text))
    with pytest.raises(InputError, match="disk is full") as error:
        assess.fit(line, out=tmp_path / "out", report=False)
    (other,) = tmp_path.glob("out-rescued-*")
    assert other.name in str(error.value)
    assert assess.load(other).converged


def test_the_numbers_are_saved_before_a_chart_is_drawn_and_outlive_its_failure(line, tmp_path, monkeypatch):
    def draw(chart, tables):
        assert (tmp_path / "out" / "estimates.csv").exists()
        if chart.title == "Fit to y":
            raise ValueError("no such axis")
        return b"", 1, False

    monkeypatch.setattr(page, "chart_image", draw)
    assess.fit(line, out=tmp_path / "out")
    (warning,) = assess.load(tmp_path / "out").warnings
    assert "'Fit to y'" in warning
    assert "no such axis" in (tmp_path / "out" / "report.html").read_text()
    monkeypatch.setitem(sys.modules, "assess.report.page", None)
    assess.fit(line, out=tmp_path / "out")
    assert "Drawing the report failed" in assess.load(tmp_path / "out").warnings[0]
    assert not asides(tmp_path / "out")


def test_a_failure_in_summarise_is_a_warning_with_the_line(line, tmp_path):
    model = tmp_path / "model.py"
    model.write_text(model.read_text().replace('fit.value("bend") > 0.5', "1 / 0"))
    results = assess.fit(line)
    assert results.converged
    assert "model.py, line" in results.warnings[0]


def test_a_distribution_whose_expected_is_a_method(tmp_path):
    source = """
    from dataclasses import dataclass
    from assess import Distribution

    @dataclass(frozen=True)
    class Unit(Distribution):
        centre: object

        def log_density(self, x):
            return -0.5 * (x - self.expected()) ** 2

        def residual(self, x):
            return x - self.expected()

        def expected(self):
            return self.centre

    class Mean(Model):
        def parameters(self):
            return {"a": Parameter(0.0)}

        def evaluate(self, p, out):
            out.observe("y", np.array([1.0, 3.0]), Unit(p["a"]))
    """
    results = assess.fit({"model": write_model(tmp_path, source)})
    assert results.tables["fit_y"]["expected"].tolist() == pytest.approx([2, 2])
    assert not results.warnings


def test_chains_outlive_arviz_and_netcdf(line, tmp_path, monkeypatch, drawn):
    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(verdict, "import_module", failing(ImportError("no ArviZ")))
        patch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
        assert not assess.sample(line, **SHORT, out=out).ok
    saved = assess.load(out).sections["sample"]
    assert "no ArviZ" in saved.warnings[0]
    monkeypatch.setattr(section, "write_groups", failing(OSError("no HDF5")))
    assert "posterior" in assess.sample(line, **SHORT, out=out).tables
    bare = np.load(out / "chains.npz")
    assert list(bare["names"]) == ["a", "b", "bend", "sd"]
    assert np.array_equal(bare["draws"][..., 3].ravel(), read_draws(saved.files["posterior.nc"], ["sd"])["sd"].ravel())
    assert not list(out.glob("chains-*"))


def test_chains_are_on_disk_before_they_are_summarised(line, tmp_path, monkeypatch, drawn):
    monkeypatch.setattr(section, "_evaluated", failing(KeyboardInterrupt()))
    assert run_cli("sample", line, "--draws", 20, "--out", tmp_path / "out") == 130
    (kept,) = (tmp_path / "out").glob("chains-*.npz")
    assert np.load(kept)["draws"].shape == (4, 20, 4)


def test_costly_results_move_aside_but_not_for_a_rerun(line, tmp_path, capsys, drawn):
    out = tmp_path / "out"
    for _ in range(2):
        first = assess.sample(line, **SHORT, out=out)
        assess.profile(line, "a", grid="2:4:3", out=out, report=False)
        assess.profile(line, "b", grid="0:1:3", out=out, report=False)
        assess.fit(line, out=out, report=False)
    assert not asides(out)
    for bend in (0.1, 0.2):
        assess.fit(line, overrides={"parameters.bend.value": bend}, out=out, report=False)
    assert asides(out) == ["earlier-1"]
    assert "posterior.nc" in capsys.readouterr().err
    earlier = assess.load(out / "earlier-1")
    assert earlier.sections["sample"].files == first.sections["sample"].files
    assert earlier.config["model"] == str(tmp_path / "model.py")


@pytest.mark.parametrize("name", ["resolved_config.yaml", "estimates.csv", "fit_y.csv"])
@pytest.mark.parametrize("edit", [b"# mine\n", b"mine: [\n"])
def test_an_edited_file_moves_aside(line, tmp_path, capsys, name, edit):
    out, results = tmp_path / "out", assess.fit(line)
    results.save(out, report=False)
    (out / name).write_bytes(mine := (out / name).read_bytes() + edit)
    for _ in range(2):
        replace(results).save(out, report=False)
    assert asides(out) == ["earlier-1"]
    assert name in capsys.readouterr().err
    assert [path.read_bytes() for path in (out / "earlier-1").glob(f"*{name}")].count(mine) == 1
    assert assess.load(out / "earlier-1").value("a") == results.value("a")


def test_nothing_is_reused_once_a_file_that_the_model_reads_has_changed(line, tmp_path, drawn):
    model, out = tmp_path / "model.py", tmp_path / "out"
    own = f'out.derive("twice_bend", np.loadtxt({str(tmp_path / "own.txt")!r}, ndmin=1) * p["a"])'
    projects = "\n    def project(self, p, plan, out):\n        pass\n"
    model.write_text(model.read_text().replace('out.derive("twice_bend", 2 * p["bend"])', own) + projects)
    (tmp_path / "own.txt").write_text("2")
    assess.sample(line, **SHORT, out=out)
    (tmp_path / "own.txt").write_text("3")
    with pytest.raises(InputError, match="for another model"):
        assess.project(line, catch=1, mcmc=out)
    assess.fit(line, out=out, report=False)
    assert list(assess.load(out).sections) == ["fit"]
