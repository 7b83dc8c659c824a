"""Keeps an abbreviated flag working when a later release adds another with the same start."""

import argparse
from typing import Any

# For each release after the first, those of its new flags that start like an older one.
_ADDED = (
    "--as-root --best --hold --layout --name --probe --probe-every --probe-grace --probe-timeout "
    "--result-file --sheet --tie-within --voter-column --wait",
    "--decision --image --keys --kubernetes --may-strand --no-decision --quorum --search-after "
    "--token-file",
)
_RELEASE = {flag: number for number, flags in enumerate(_ADDED, 1) for flag in flags.split()}


class Parser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> list[Any]:
        matches = super()._get_option_tuples(option_string)
        oldest = min((_RELEASE.get(match[1], 0) for match in matches), default=0)
        return [match for match in matches if _RELEASE.get(match[1], 0) == oldest]
