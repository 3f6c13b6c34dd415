"""The docs build as a site that is whole, and needs no internet."""

import importlib
import re
import sys
from pathlib import Path
from urllib.parse import unquote

from tests.support.installed import run

ROOT = Path(__file__).parents[2]


def test_the_site(tmp_path):
    run(sys.executable, "-m", "mkdocs", "build", "-f", ROOT / ".mkdocs.yml", "-d", tmp_path)
    (tmp_path / "404.html").unlink()  # Its links start from a server's root.
    pages = {page: page.read_text("utf-8") for page in tmp_path.rglob("*.html")}
    anchors = {page: {"", *re.findall(r' id="([^"]+)"', text)} for page, text in pages.items()}
    broken = []
    for page, text in pages.items():
        for tag, address in set(re.findall(r'<(\w+)[^<>]* (?:href|src)="([^"]*)"', text)):
            if tag == "a" and address.startswith("https://"):
                continue
            path, _, anchor = unquote(address).partition("#")
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or anchor not in anchors.get(target, {anchor}):
                broken.append(f"{page.name}: {address}")
    assert broken == []

    described = {each.rpartition(".")[2] for found in anchors.values() for each in found}
    modules = [page.stem for page in pages if page.parent.name == "api"]
    assert {"smcore", "smcore.laws", "smcore.toolkit", "smcore.testing"} < set(modules)
    for module in modules:
        assert set(importlib.import_module(module).__all__) - described == set()
    assert {"mean_up_time", "mean_unavailability"} < described
    assert "Time already spent" in pages[tmp_path / "api" / "smcore.html"]
