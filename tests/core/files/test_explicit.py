import math
from pathlib import Path

import pytest

import smcore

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
    assert (done.json["survival"], done.err) == ([pytest.approx(math.exp(-0.5))], "")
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
