"""Running a shipped probe as a node does."""

import os
import subprocess
import sys

from bootstrap.folders.scripts import PROBES

# What a node sets since 0.3.0.
NODE = {"RANKMESH_READS_FAILURES": "1"}


def probe(name, *arguments, items=(), status=0, **variables):
    done = subprocess.run(
        [sys.executable, PROBES[name], *arguments],
        input="".join(f"{item}\n" for item in items),
        env=os.environ | {"no_proxy": "*"} | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
