"""Programs and configs written against a release keep working. Each file in released/ holds one release's promises."""

import pytest
from interface import COMMITS, NEEDED, RELEASES, existing, manual, names_in_code, owner, pinned, to_pin


@pytest.fixture(scope="module")
def today():
    return existing()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return pinned(request.param)


def gone(released, today):
    return sorted(line for line in released - today if not line.endswith(NEEDED))


def newly_needed(released, today):
    return sorted(line for line in today - released if line.endswith(NEEDED) and owner(line) in released)


def test_every_release_has_its_list_and_its_commit():
    assert {path.stem for path in RELEASES} == set(COMMITS)


def test_nothing_has_gone(released, today):
    assert gone(released, today) == []


def test_nothing_released_needs_more_than_it_did(released, today):
    assert newly_needed(released, today) == []


def test_a_new_release_would_lose_nothing_and_pass_these_tests(released, today):
    new = to_pin(today, released, names_in_code(manual()))
    assert gone(released, new) == gone(new, today) == newly_needed(new, today) == []


def test_a_first_release_would_pin_only_the_members_that_the_manual_names(today):
    new = to_pin(today, set(), names_in_code(manual()))
    assert {"assess.Results.value", "assess.Output.observe(weight)", "assess.Normal(sd)", "section.summary"} <= new
    assert {"assess.Data.cell_headers", "assess.Data(cell_headers)"} <= today - new
    assert [line for line in today - new if not line.startswith(("assess.", "section."))] == []
    assert newly_needed(new, today) == []


def test_an_undocumented_member_is_pinned_only_if_it_was_before():
    page = "Call `box.shown()`; the rest is hidden.\n```python\nBox(size=1)\n```\n```yaml\nhidden: 1\n```\n"
    earlier = {"assess.Box", "assess.Box.old", "assess.Box(size)", f"assess.Box(size){NEEDED}"}
    kept = {"assess.Box", "assess.Box.old", "assess.Box(size)", "assess.Box(size) = 1", "assess.Box.shown"}
    kept |= {"assess.Box.shown(how)", f"assess.Box(lid){NEEDED}", "assess.fit(quietly)", "config.key"}
    left_out = {"assess.Box.hidden", f"assess.Box.hidden(why){NEEDED}", "assess.Box(lid)", "section.hidden"}
    assert to_pin(kept | left_out, earlier, names_in_code([page])) == kept
