"""Turn the docstrings, which are written for `help()`, into Markdown."""

import inspect
import re

import griffe

import smcore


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


def _describe_figure(field):
    """A figure of an answer is described by its label."""
    if getattr(field.value, "canonical_name", "") == "figure" and not field.docstring:
        label = str(field.value.arguments[0]).strip("'\"")
        field.docstring = griffe.Docstring(f"{label[0].upper()}{label[1:]}.", parent=field)


class ForTheSite(griffe.Extension):
    def on_package(self, *, pkg, **_):
        questions = pkg["app.api.questions"]
        for name in smcore.__all__:
            if not inspect.isfunction(function := getattr(smcore, name)):
                continue
            if function.__module__ == "smcore":
                questions.set_member(name, found := _made_at_run_time(function))
            else:
                found = pkg[f"{function.__module__}.{name}".removeprefix("smcore.")]
            # Some list the options of the installed plugins.
            found.docstring = griffe.Docstring(inspect.getdoc(function), parent=found)
        self._rewrite(pkg)

    def _rewrite(self, found):
        if found.is_attribute:
            _describe_figure(found)
        if found.docstring:
            found.docstring.value = _markdown(found.docstring.value)
        for member in found.members.values():
            if not member.is_alias:
                self._rewrite(member)
