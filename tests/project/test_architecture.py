"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import itertools
import re
import sys
from pathlib import Path

import pytest

import smcore
from tests.support.installed import run

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")
PUBLIC = {
    name: importlib.import_module(name) for name in re.findall(r"^\| `(smcore\S*)` ", PAGE, re.M)
}
NAMES = [(module, name) for module, found in PUBLIC.items() for name in found.__all__]


def imports(folder):
    """Each file, with each module that it imports and the name that it takes, if any."""
    for file in sorted((ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file, each.name, None) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((file, node.module, each.name) for each in node.names)


def test_built_in_plugins_import_only_public_names():
    ours = [each for each in imports("plugins") if each[1].partition(".")[0] == "smcore"]
    assert len(ours) > 100
    assert [f"{file}: {m} {name}" for file, m, name in ours if (m, name) not in NAMES] == []


def test_no_public_name_is_a_way_round_that():
    assert [each for each in NAMES if inspect.ismodule(getattr(PUBLIC[each[0]], each[1]))] == []


def test_the_core_is_small_and_needs_little():
    files = list((ROOT / "smcore" / "core").rglob("*.py"))
    assert sum(len(file.read_text("utf-8").splitlines()) for file in files) <= 2000
    allowed = {*sys.stdlib_module_names, "numpy", "pydantic", "pluggy"}
    others = {m for _, m, _ in imports("smcore/core") if m.partition(".")[0] not in allowed}
    assert {module for module in others if not module.startswith("smcore.core")} == set()


def described_fields(kind):
    """The fields of a class and of its bases that have a docstring, or declare a figure."""
    found = set()
    for each in (base for base in kind.__mro__ if base.__module__.startswith("smcore")):
        body = ast.parse(inspect.getsource(each)).body[0].body
        found |= (
            set(re.findall(r"\w+", each.__doc__ or ""))
            if ast.get_docstring(ast.Module(body))
            else set()
        )
        for node, following in itertools.pairwise(body):
            if isinstance(node, ast.AnnAssign) and isinstance(following, ast.Expr):
                found.add(node.target.id)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    figures = {field.name for field in fields if "figure" in field.metadata}
    return found | figures | {f"{key}_error" for key in figures}


@pytest.mark.parametrize(("module", "name"), NAMES)
def test_a_public_name_is_documented_with_its_parameters(module, name):
    thing = getattr(PUBLIC[module], name)
    if not (inspect.isfunction(thing) or inspect.isclass(thing)):
        home = next(m for key, m in list(sys.modules.items()) if _assigns(key, m, name))
        assert re.search(rf'^{name}\b.*?\n"""', inspect.getsource(home), re.M | re.S)
        return
    words = thing.__doc__ or ""
    assert words.strip()
    assert not words.startswith(f"{name}(")  # That is what a dataclass makes up.
    if inspect.isclass(thing) and not any(
        "__init__" in vars(c) or "_fields" in vars(c)
        for c in thing.__mro__
        if c.__module__.startswith("smcore")
    ):
        return
    known = described_fields(thing) if inspect.isclass(thing) else set(re.findall(r"\w+", words))
    assert inspect.signature(thing).parameters.keys() - known == set()


def _assigns(key, module, name):
    source = inspect.getsource(module) if key.startswith("smcore.") else ""
    return re.search(rf"^{name}\b[^\n(]* = ", source, re.M)


def examples():
    finder = doctest.DocTestFinder()
    for module, name in NAMES:
        thing = getattr(PUBLIC[module], name)
        if ">>>" in (inspect.getdoc(thing) or "") and (
            inspect.isfunction(thing) or inspect.isclass(thing)
        ):
            globs = {
                "smcore": smcore,
                **{n: getattr(PUBLIC[module], n) for n in PUBLIC[module].__all__},
            }
            yield from (test for test in finder.find(thing, name, False, globs) if test.examples)


@pytest.mark.parametrize("example", list(examples()), ids=lambda example: example.name)
def test_an_example_in_a_docstring(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_main_functions_have_examples():
    main = "sojourn steady transient forecast train consolidate compare sweep optimize fit load"
    assert set(main.split()) <= {example.name for example in examples()}


def test_a_command_loads_only_the_plugins_that_it_needs():
    code = (
        "import sys, smcore; smcore.check('example:loop')\n"
        "print(*(m for m in sys.modules if m.startswith('smcore_plugins.')))"
    )
    loaded = run(sys.executable, "-c", code)
    assert "kinds.semi_markov" in loaded
    assert not re.findall(r"\.(methods|questions|estimators|kinds\.hmm|kinds\.components)", loaded)
