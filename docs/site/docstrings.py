"""Turn the docstrings, which are written for `help()`, into Markdown."""

import inspect
import re

import griffe

import smcore
import smcore.questions
from smcore.core.figures import figures_of


def _path(thing):
    return f"{thing.__module__}.{thing.__name__}".removeprefix("smcore.")


def _markdown(text):
    text = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)
    text = re.sub(r"(?m)^(\w.*)\n-{3,}\n", r"**\1**\n\n", text)
    parts = re.split(r"(?s)(```.*?```)", text)
    for k in range(0, len(parts), 2):
        parts[k] = re.sub(r"(?m)^`?(\**\w+)`?\n    ", r"\n`\1`\n:   ", parts[k])
        parts[k] = re.sub(r"(?m)^((?!- | ).+)\n- ", r"\1\n\n- ", parts[k])
    return "".join(parts)


def _made_at_run_time(function):
    """The function of a question has no source: it is made from the question's options."""
    signature = inspect.signature(function)
    parameters = (
        griffe.Parameter(
            each.name,
            kind=griffe.ParameterKind[each.kind.name.lower()],
            default=None if each.default is each.empty else repr(each.default),
        )
        for each in signature.parameters.values()
    )
    return griffe.Function(
        function.__name__,
        parameters=griffe.Parameters(*parameters),
        returns=signature.return_annotation.__name__,
    )


def _describe_figures(found, answer):
    """A figure is described by its label."""
    for key, figure in figures_of(answer).items():
        if field := found.members.get(key):
            label = f"{figure.label[0].upper()}{figure.label[1:]}."
            field.value, field.docstring = "None", field.docstring or griffe.Docstring(label)


class ForTheSite(griffe.Extension):
    def on_package(self, *, pkg, **_):
        questions = pkg["app.api.questions"]
        for name in smcore.__all__:
            if not inspect.isfunction(function := getattr(smcore, name)):
                continue
            if function.__module__ == "smcore":
                questions.set_member(name, found := _made_at_run_time(function))
            else:
                found = pkg[_path(function)]
            # Some list the options of the installed plugins.
            found.docstring = griffe.Docstring(inspect.getdoc(function), parent=found)
        for name in smcore.questions.__all__:
            if issubclass(answer := getattr(smcore.questions, name), smcore.Answer):
                _describe_figures(pkg[_path(answer)], answer)
        self._rewrite(pkg)

    def _rewrite(self, found):
        if found.docstring:
            found.docstring.value = _markdown(found.docstring.value)
        for member in found.members.values():
            if not member.is_alias:
                self._rewrite(member)
