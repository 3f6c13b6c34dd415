import math
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smcore
from smcore_plugins.formats.prism import explicit
from smcore_plugins.formats.prism.compiled_parser import parse_transitions

PRISM = '0="init" 1="deadlock" 2="up"\n1: 0 2\n2: 2\n'
STORM = "#DECLARATION\ninit up\n#END\n1 init up\n2 up\n"


def saved(folder, transitions, labels=PRISM, code="utf-8"):
    Path(folder, "m.lab").write_text(labels, code)
    Path(folder, "m.tra").write_text(transitions, code)
    return Path(folder, "m.tra")


@pytest.mark.parametrize(
    ("transitions", "labels", "code"),
    [
        ("# Transitions (CTMC)\n3 3\n1 2 0.5\n2 0 2\n2 2 7\n", f"# Labels\n{PRISM}", "utf-8"),
        ("3 4\r\n1 2 1/4 wear\r\n1 2 1/4 shock\r\n\r\n2 0 2\r\n0 0 1\r\n", PRISM, "utf-8-sig"),
        ("ctmc\n2\t0\t2e0\n1\t2\t.5", STORM, "utf-16"),
    ],
)
def test_both_dialects(tmp_path, transitions, labels, code):
    answer = smcore.sojourn(saved(tmp_path, transitions, labels, code), at=[1])
    assert answer.mean == pytest.approx(2.5)
    assert answer.survival[0] == pytest.approx((4 * math.exp(-0.5) - math.exp(-2)) / 3)


def test_time_is_guessed_with_a_note_or_given(cli):
    saved(".", "3 3\n1 1 3/4\n1 0 1/4\n0 0 1\n")
    done = cli("sojourn m.tra --at 2 --json")
    assert done.json["survival"] == [pytest.approx(9 / 16)]
    assert "its time is discrete; --time" in done.err
    done = cli("sojourn m.tra --at 2 --time continuous --json")
    assert done.json["survival"] == [pytest.approx(math.exp(-0.5))]
    assert "note" not in done.err
    assert "init, deadlock" in cli("check m.tra").out


@pytest.mark.parametrize(
    ("transitions", "labels", "cause"),
    [
        ("ctmc\n0 1 1\n1 2 x\n", PRISM, "m.tra, line 3: expected FROM TO VALUE"),
        ("ctmc\n0 1 1\n1 2 1/0\n", PRISM, "m.tra, line 3: expected FROM TO VALUE"),
        ("3 2\n0 1 1\n\n1 2 -1\n", PRISM, "line 4: a rate or a probability"),
        ("3 2\n0 1 1\n1 3 1\n", PRISM, "line 3: the states are numbered from 0 to 2"),
        ("3 5\n0 1 1\n", PRISM, "announces 5 transitions, and has 1"),
        ("dtmc\n0 1 1\n1 2 0.5\n", PRISM, "line 3: .*do not sum to 1"),
        ("mdp\n0 0 1 1\n", PRISM, "line 1: only a CTMC or a DTMC"),
        ("3 2 2\n0 0 1 1\n1 0 2 1\n", PRISM, "with choices"),
        ("ctmc\n0 99999999999 1\n", PRISM, "pass the limit"),
        ("ctmc\n0 2 1\n", PRISM + "7: 2\n", "m.lab, line 4: expected a state below 3"),
        ("ctmc\n0 2 1\n", STORM + "0 down\n", "m.lab, line 6: the label 'down' is not declared"),
    ],
)
def test_a_wrong_file(tmp_path, transitions, labels, cause):
    with pytest.raises(smcore.InputError, match=cause):
        smcore.load(saved(tmp_path, transitions, labels))


def as_loaded(path, least):
    with mock.patch.object(explicit, "_WORTH_COMPILING", least):
        try:
            model = smcore.load(path)
        except smcore.InputError as error:
            return str(error)
    return [*model.source, *model.target, *model.values]


NUMBERS = st.one_of(
    st.floats(1e-70, 1e70).map(repr),
    st.from_regex(r"[0-9]{1,20}(\.[0-9]{0,20})?([eE][+-]?[0-9]{1,3})?", fullmatch=True),
    st.from_regex(r"[0-9]{1,19}/[0-9]{0,19}", fullmatch=True),
)
PLAIN = st.builds(
    "{} {}\t{}{}".format, *[st.integers(0, 9)] * 2, NUMBERS, st.sampled_from(["", " a"])
)


@settings(max_examples=300)
@given(
    st.lists(st.one_of(PLAIN, PLAIN, st.text("012 \t\r.e-/#,é", max_size=9)), max_size=4),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_the_compiled_reader_agrees_with_the_general_one(tmp_path_factory, lines, ending):
    path = tmp_path_factory.getbasetemp() / "either.tra"
    path.write_bytes(ending.join(["ctmc", "0 1 2", *lines]).encode())
    compiled, general = as_loaded(path, 0), as_loaded(path, math.inf)
    assert compiled == general or compiled == pytest.approx(general, rel=5e-16, abs=0)


def test_the_compiled_reader_takes_what_tools_write():
    found = parse_transitions(b"0 1 0.30000000000000004 fail\r\n\n1\t2\t1/4\n2 0 1.0E-4")
    assert [each.tolist() for each in found] == [[0, 1, 2], [1, 2, 0], [0.1 + 0.2, 0.25, 1e-4]]
