"""Published values, closed forms and expansions to 50 digits, through the command line."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "cases"
CASES = [case for file in sorted(FOLDER.glob("*.json")) for case in json.loads(file.read_text())]


def assert_holds(wanted, found, case):
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert_holds(value, found[key], case)
    elif isinstance(wanted, list):
        for pair in zip(wanted, found, strict=True):
            assert_holds(*pair, case)
    elif isinstance(wanted, int | float) and not isinstance(wanted, bool):
        assert abs(found - wanted) <= case["abs"] + case["rel"] * abs(wanted)
    else:
        assert found == wanted


@pytest.mark.parametrize("case", CASES, ids=[case["run"] for case in CASES])
def test_case(cli, case):
    shutil.copytree(FOLDER, ".", dirs_exist_ok=True)
    done = cli(case["run"] + " --json")
    if "fails" in case:
        assert done.status == 2
        message = done.err.replace(shlex.split(case["run"])[1], "")
        assert all(word in message for word in case["fails"])
    else:
        assert_holds(case["expect"], done.json, case)
