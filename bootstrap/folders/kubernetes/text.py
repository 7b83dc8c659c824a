"""Manifests as YAML in which text stays text.

PyYAML leaves `y`, `1e3` and `0o7` bare, and Kubernetes reads those as true and as numbers.
"""

import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

MARK = "# Written by rankmesh, layout 1."
_HEADING = f"{MARK} Each update rewrites it, so patch it in kustomization.yaml.\n"


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_word = re.fullmatch(r"[A-Za-z/][\w./-]+", text, re.ASCII)
        # YAML takes U+2028 and its like for line ends, unless they are escaped.
        is_block = "\n" in text and text.replace("\n", "").isprintable()
        style = None if is_word else "|" if is_block else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(objects: Iterable[Mapping[str, Any]]) -> str:
    return _HEADING + yaml.dump_all(
        objects, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=sys.maxsize
    )
