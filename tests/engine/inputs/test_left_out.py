"""What could be data is never left out, or taken for something else, with only a note."""

import pytest
from table_files import AGES, CATCH, INDEX, read, refusal, xlsx

from assess import Number, Table, estimate

CLEAN = "year,catch\n2001,10\n2002,12\n"
R4SS = "year,seas,index,obs,se_log\n2001,7,2,6.037,0.1\n2002,7,2,3.732,0.1\n2003,7,2,4.882,0.1\n"


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + ",\nGROWTH,\n100,asymptotic length\n0.2,rate\n", "rows 5, 6, 7 ('GROWTH', ...): a second block"),
        (CLEAN + "\nyear,effort\n2001,5\n", "a second block"),
        ("year,effort\n2001,5\n2002,6\n\nLandings\n" + CLEAN, "above the header"),
        (xlsx(A=[["year", "catch"], [2001, 10, 3], [2002, 12, 4]]), "column 3 has numbers but no header"),
        (",year,catch\n0.5,2001,10\n0.7,2002,12\n", "column 1 has numbers but no header"),
    ],
    ids=range(5),
)
def test_numbers_that_are_skipped(tmp_path, content, warning):
    data = read(tmp_path, content)
    assert list(data["catch"]) == [10, 12]
    assert warning in data.warnings[0]


def test_the_table_may_go_on_after_a_gap(tmp_path):
    assert len(read(tmp_path, CLEAN + "\nyear,catch\n2003,1\n")) == 3
    assert "row 5" in refusal(tmp_path, CLEAN + "\nnew logbooks\n2003,1\n", CATCH)


def test_beside_the_bins_only_a_true_total_is_harmless(tmp_path):
    data = read(tmp_path, "year,1,2,rest,Total,Sum\n2001,5,6,7,18,11\n", AGES)
    assert (data.unused, data.unused_text) == (("rest", "Total"), ())


def test_a_fleet_number_is_not_the_index(tmp_path):
    table = Table({**INDEX.columns, "value": Number(aliases=["obs", "index", "cpue"])}, key=INDEX.key)
    data = read(tmp_path, R4SS, table)
    assert (list(data["value"]), data.warnings) == ([6.037, 3.732, 4.882], ())
    (warning,) = read(tmp_path, R4SS, INDEX).warnings
    assert "'index' is read as 'value', but it holds what look like codes" in warning
    assert read(tmp_path, R4SS, INDEX, columns={"value": "index"}).warnings == ()


def test_an_alias_beside_a_likelier_column(tmp_path):
    (warning,) = read(tmp_path, "year,cpue,Std CPUE\n2001,2.5,3.1\n", INDEX).warnings
    assert "'Std CPUE' could be that too" in warning
    assert read(tmp_path, "year,cpue,CPUE CV\n2001,2.5,0.1\n", INDEX).warnings == ()


def test_warnings_and_several_files_reach_the_results(tmp_path):
    (tmp_path / "m.py").write_text(
        "from assess import *\nclass M(Estimator):\n"
        "    tables = {'t': Table({'year': Year(), 'catch': Number(), 'se': Number(optional=True)}, key=['year'])}\n"
        "    def estimate(self, out): out.estimate('mean', self.data['t']['catch'][0], self.data['t']['se'][0])\n"
    )
    (tmp_path / "catch.csv").write_text(CLEAN + "\nyear,effort\n2001,5\n")
    (tmp_path / "se.csv").write_text("year,se\n2001,1\n2002,2\n")
    (tmp_path / "a.yaml").write_text("model: ./m.py\ndata: {t: {path: {catch: catch.csv, se: se.csv}}}\n")
    results = estimate(tmp_path / "a.yaml", out=tmp_path / "out")
    assert any("a second block" in warning for warning in results.warnings)
    assert estimate(tmp_path / "out" / "resolved_config.yaml").se("mean") == 1
