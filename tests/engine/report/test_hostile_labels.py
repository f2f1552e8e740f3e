"""Labels from a user's file stay text wherever we write them."""

import base64
import csv
import io
import re
from contextlib import redirect_stdout
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from helpers import run_cli, write_model

import assess

LABELS = ["<script>x</script>", r"$\frac$ & {{ 7*7 }}", "=1+1", "../../up", "\x1b[31mred[/b]", "_@北"]
MODEL = """
class Means(Model):
    tables = {"index": Table({"series": Text(), "year": Year(), "value": Number()}, key=["series", "year"])}

    def prepare(self):
        self.names = list(dict.fromkeys(self.data["index"]["series"]))

    def parameters(self):
        return {"mean": Parameter(np.ones(len(self.names)), by={"series": self.names})}

    def evaluate(self, p, out):
        table = self.data["index"]
        by = {"series": table["series"], "year": table["year"]}
        expected = p["mean"][np.searchsorted(self.names, table["series"])]
        out.observe(self.names[1], table["value"], Normal(expected, 1.0), by=by, unit=self.names[0])
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    write_model(folder, MODEL)
    rows = [(label, year, year % 7 + len(label)) for label in LABELS for year in (1990, 1991, 1992)]
    pd.DataFrame(rows, columns=["series", "year", "value"]).to_csv(folder / "index.csv", index=False)
    (folder / "a.yaml").write_text(f"model: model.py\ntitle: {LABELS[0]}\ndata: {{index: index.csv}}")
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as printed:
        assert run_cli("check", folder / "a.yaml") == 0
        assert run_cli("fit", folder / "a.yaml", "--out", folder / "a" / "out") == 0
    printed.seek(0)
    return folder / "a" / "out", printed.read()


def test_the_terminal_shows_control_characters(run):
    assert "\x1b" not in run[1]
    assert r"\x1b[31mred[/b]" in run[1]


def test_the_report_has_them_as_text(run):
    page, tags, texts = HTMLParser(), [], []
    page.handle_starttag = lambda tag, attributes: tags.append(tag)
    page.handle_data = texts.append
    page.feed((run[0] / "report.html").read_text("utf-8"))
    assert "script" not in tags
    assert all(label in "".join(texts) for label in LABELS[:4])


def test_plots_are_well_formed_and_draw_a_dollar_as_it_is(run):
    images = [
        base64.b64decode(svg) for svg in re.findall(r"base64,([^\"]+)", (run[0] / "report.html").read_text("utf-8"))
    ]
    elements = [element for image in images for element in ElementTree.fromstring(image).iter()]
    assert not [element for element in elements if element.tag.endswith("script")]
    assert any(rb"$\frac$" in image for image in images)


def test_no_cell_of_a_csv_is_a_formula(run):
    for path in run[0].glob("*.csv"):
        cells = [cell for row in csv.reader(io.StringIO(path.read_text("utf-8-sig"))) for cell in row]
        assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


def test_no_label_names_a_file_and_all_load_again(run):
    assert [path.name for path in run[0].parent.iterdir()] == ["out"]
    assert all(re.fullmatch(r"[a-z0-9_.]+", path.name) for path in run[0].iterdir())
    loaded = assess.load(run[0])
    assert set(loaded.table("mean")["series"]) == set(loaded.tables["fit_1"]["series"]) == set(LABELS)
