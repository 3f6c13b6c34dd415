"""YAML, which is also the format of a file with an unknown suffix."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from smcore import Format, InputError, hookimpl


class Yaml(Format):
    name, suffixes = "yaml", (".yaml", ".yml")

    def parse(self, text: str) -> Any:
        from smcore_plugins.formats.yaml import tree

        return tree.parse(text)

    def line_of(self, text: str, place: Sequence[str | int]) -> int | None:
        from smcore_plugins.formats.yaml import tree

        try:
            return tree.line_of(text, place)
        except InputError:
            return None

    def dump(self, tree: Mapping[str, Any]) -> str:
        from ruamel.yaml import YAML

        stream, yaml = io.StringIO(), YAML(typ="safe")
        yaml.width, yaml.representer.sort_base_mapping_type_on_output = 100, False
        yaml.dump(tree, stream)
        return stream.getvalue()


@hookimpl
def smcore_formats() -> list[Format]:
    return [Yaml()]
