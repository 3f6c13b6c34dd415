"""MkDocs hooks that add a page for each public module, as python.md lists them."""

import ast
import importlib
import re
from pathlib import Path

from mkdocs.structure.files import File
from pygments.formatters import HtmlFormatter

_LISTED = re.findall(
    r"^\| `(smcore\S*)` \| (.*) \|$",
    (Path(__file__).parents[1] / "python.md").read_text("utf-8"),
    re.MULTILINE,
)


def _homes(module):
    """Where each public name is defined: a lazy module's stub says so."""
    found = importlib.import_module(module)
    homes = dict.fromkeys(sorted(found.__all__, key=str.lower), module)
    if (stub := Path(f"{found.__file__}i")).exists():
        for node in ast.parse(stub.read_text("utf-8")).body:
            if isinstance(node, ast.ImportFrom):
                homes |= {each.name: node.module for each in node.names}
    return homes


def _pages():
    """A name that two modules export is described under the first, and linked from the other."""
    first = {}
    for module, about in _LISTED:
        homes = {name: f"{home}.{name}" for name, home in _homes(module).items()}
        links = [f"[`{name}`][{path}]" for name, path in homes.items()]
        own = [path for path in homes.values() if first.setdefault(path, module) == module]
        blocks = [f"# {module}", f"{about.replace('](', '](../')}.", ", ".join(links)]
        yield module, "\n\n".join(blocks + [f"::: {path}" for path in own])


def on_config(config):
    config.nav.append({"API reference": [f"api/{module}.md" for module, _ in _LISTED]})


def on_files(files, config):
    for module, text in _pages():
        files.append(File.generated(config, f"api/{module}.md", content=text))
    colours = HtmlFormatter().get_style_defs(".highlight")
    files.append(File.generated(config, "site/code.css", content=colours))


def on_page_markdown(markdown, page, **_):
    """Link the table of public modules to their pages, which only the site has."""
    if page.file.src_uri == "python.md":
        return re.sub(r"(?m)^\| `(smcore\S*)` ", r"| [`\1`](api/\1.md) ", markdown)
    return markdown
