"""An installed rankmesh runs outside the checkout, with only the dependencies it declares."""

import json
import os
import shutil
import subprocess
import sys
import venv

import pytest

from tests.support.launcher import ROOT, spare_ports
from tests.support.needs import require


def run(*command, cwd, **variables):
    # Without its bytecode cache, each process would compile every library again.
    unwanted = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    environment |= variables
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.timeout(900)
def test_the_wheel_and_a_git_install_run_the_example(tmp_path):
    require(shutil.which("git") and (ROOT / ".git").exists(), "not a git checkout")
    probe = [sys.executable, "-m", "pip", "download", "--no-deps", "--retries=0", "hatchling"]
    online = subprocess.run(probe, cwd=tmp_path, capture_output=True).returncode == 0
    require(online, "pip cannot reach a package index")

    venv.create(tmp_path / "env")
    scripts = tmp_path / "env" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python"]
    # The user's own packages in the current folder, and modules on PYTHONPATH, have our names.
    own = tmp_path / "own"
    own.mkdir()
    for name in ("bootstrap", "lab", "node", "rankmesh"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text(f"raise SystemExit('the wrong {name}')")
        (own / f"{name}.py").write_text("MEASURED = 'x 2\\ny 1'")

    def installed(program, *arguments):
        return run(scripts / program, *arguments, cwd=tmp_path, PYTHONPATH=str(own))

    def up(*options):
        with spare_ports(9) as ports:
            command = ["up", "--until-settled", "--json", f"--base-port={ports.start}", *options]
            report = json.loads(installed("rankmesh", *command))
        assert report["settled"]
        return report

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir=dist", ROOT, cwd=tmp_path)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    run(*pip, "install", "--no-compile", wheel, cwd=tmp_path)
    assert up("--processes=1")["ranking"][0] == "ch44"
    assert installed("rankmesh-node", "--version").startswith("rankmesh-node ")
    # The user's probe still gets the user's module.
    probe = f"--probe={scripts / 'python'} -Pc 'import node; print(node.MEASURED)'"
    measured = up("--items=x,y", "--nodes=2", "--processes=2", probe, "--best=lowest")
    assert measured["ranking"] == ["y", "x"]
    # A process pool that starts afresh, as on macOS and from Python 3.14 on.
    (own / "sitecustomize.py").write_text(
        "import multiprocessing; multiprocessing.set_start_method('spawn', force=True)"
    )
    installed("rankmesh-lab", "faults", "--count=2")

    run(*pip, "uninstall", "--yes", "rankmesh", cwd=tmp_path)
    assert not (scripts / "rankmesh").exists()
    run(*pip, "install", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert up("--nodes=2")["voters"] == 2
