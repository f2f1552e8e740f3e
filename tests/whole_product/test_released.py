"""Programs and configs written against a release keep working. Each file in released/ holds one release's promises."""

import re
from pathlib import Path

import pytest
from interface import NEEDED, promises

RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))


@pytest.fixture(scope="module")
def today():
    return set(promises())


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return set(request.param.read_text(encoding="utf-8").splitlines())


def test_nothing_has_gone(released, today):
    assert sorted(line for line in released - today if not line.endswith(NEEDED)) == []


def test_nothing_released_needs_more_than_it_did(released, today):
    def owner(line):
        return re.sub(r"(\(\w+\)| argument \d+| --[\w-]+|\.\w+)$", "", line.removesuffix(NEEDED))

    assert sorted(line for line in today - released if line.endswith(NEEDED) and owner(line) in released) == []
