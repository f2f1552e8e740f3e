"""The tokens and the config writer, used as an importer of some other program would use them."""

import io

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from assess import InputError
from assess_models.importers.common.config_writer import ConfigWriter
from assess_models.importers.common.tokens import Tokens, Unreadable, refusal_messages


def test_values_are_read_in_order_across_lines_and_comments():
    tokens = Tokens("a.cfg", "# a title\ncod 3 # ages\n\n0.5\n-9999 1e2\n\x1a", [])
    assert (tokens.next_line, tokens.left_in_line, tokens.peek()) == (2, 2, "cod")
    assert (tokens.word("the name"), tokens.whole("the ages")) == ("cod", 3)
    assert tokens.row(3, "M").tolist() == [0.5, -9999, 100]
    assert (tokens.place, tokens.next_line, tokens.left_in_line, tokens.peek()) == ("a.cfg, line 5", 0, 0, "")


@pytest.mark.parametrize(
    ("content", "read", "message"),
    [
        ("1\n1,5", lambda t: t.numbers(2, "M"), "line 2: M should be a number, but is '1,5'"),
        ("nan", lambda t: t.number("M"), "line 1: M should be a number, but is 'nan'"),
        ("1_0", lambda t: t.number("M"), "line 1: M should be a number, but is '1_0'"),
        ("2.5", lambda t: t.whole("the age"), "line 1: the age should be a whole number, but is 2.5"),
        ("3", lambda t: t.whole("the sex", 1, 2), "line 1: the sex should be a whole number from 1 to 2, but is 3"),
        ("\n1 2\n3 4", lambda t: t.row(3, "a row"), "line 2: a row should have 3 values"),
        ("1\n# no more", lambda t: t.numbers(2, "M"), "line 1: the file ends here, before M"),
    ],
)
def test_a_bad_value_is_named_with_its_file_and_line(content, read, message):
    with pytest.raises(InputError) as error:
        read(Tokens("a.cfg", content, []))
    assert str(error.value) == f"a.cfg, {message}."


def test_the_refusals_of_readers_and_the_writer_come_in_one_list():
    refused = []
    tokens, writer = Tokens("a (2).cfg", "1\n0\n1\n1\n1\n1", refused), ConfigWriter("Other", "qr", refused)
    for _ in range(5):
        tokens.refuse("seasons", tokens.whole("a flag"))
    writer.refuse("tags", "b.cfg")
    writer.refuse("tags", "b.cfg")
    writer.refuse("areas", "b.cfg", when=False)
    tokens.stop("an old format", when=False)
    with pytest.raises(Unreadable, match=r"a \(2\).cfg"):
        tokens.stop("an old format", tokens.whole("a flag"))
    assert refusal_messages(refused) == [
        "Not translated: seasons (a (2).cfg, line 1; a (2).cfg, line 3; a (2).cfg, line 4 and 1 more).",
        "Not translated: tags (b.cfg).",
        "Not translated: an old format (a (2).cfg, line 6).",
    ]


def test_the_config_and_its_tables_read_back_as_they_were_given():
    writer = ConfigWriter("Other", "state_space", [], expanded=["surveys"])
    writer.settings = {"surveys": {"no": {"ages": [1, 2]}, "Q1: north": {"ages": [3]}}, "correlated": np.True_}
    writer.parameters = {"M": {"value": 0.2, "fixed": True}, "R": {"value": dict.fromkeys(range(1950, 2020), 0.125)}}
    writer.weights, writer.comments = {"catch": 0.5}, {"M": "per year"}
    writer.tables["catch"] = catch = pd.DataFrame({"year": [2001, 2002], "catch": [1.5, 1 / 3]})
    for what, when in [("The forecast.", True), ("The forecast.", True), ("Tags.", False)]:
        writer.leave_out(what, when)

    files = writer.files("true")
    assert list(files) == ["assessment.yaml", "data/catch.csv"]
    assert YAML(typ="safe").load(files["assessment.yaml"]) == {
        "title": "true",
        "model": "state_space",
        "data": {"catch": "data/catch.csv"},
        "settings": writer.settings,
        "parameters": writer.parameters,
        "fit": {"weights": {"catch": 0.5}},
    }
    lines = files["assessment.yaml"].splitlines()
    assert lines[:3] == ["# Translated from Other. Left out, or different here:", "# - The forecast.", 'title: "true"']
    assert "  surveys:" in lines and "  M: {value: 0.2, fixed: true}   # per year" in lines
    assert max(map(len, lines)) <= 120
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(files["data/catch.csv"])), catch, rtol=1e-11)
