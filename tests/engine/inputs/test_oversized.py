"""A file that would take minutes or gigabytes is refused before it is parsed. benchmarks/oversized.py measures it."""

import pytest
from oversized_files import FILES, ods, workbook
from table_files import read, refusal


@pytest.mark.parametrize("name", FILES)
def test_it_is_refused_with_its_cause(tmp_path, name):
    make, cause = FILES[name]
    assert cause in refusal(tmp_path, make(2))


def test_padding_is_no_reason_to_refuse(tmp_path):
    for content in ("year,catch\n2001,10\n" + ",\n" * 1_048_576, ods(""), workbook("")):
        assert list(read(tmp_path, content)["catch"]) == [10]
