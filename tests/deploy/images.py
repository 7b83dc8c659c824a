"""A base image and wheels for building our image where no image can be pulled.

Both are made once from the machine's own package sources, and kept: the base in the engine and
the wheels in .cache/. Set MESH_BASE to test on an image that you already have.
"""

import contextlib
import fcntl
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.needs import require

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / ".cache" / "containers"
REQUIREMENTS = ROOT / "deploy" / "container" / "requirements.txt"
CONSTRAINTS = ROOT / "constraints.txt"

UNPACK = """
for package in var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar --extract --keep-directory-symlink
done
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group
# debootstrap may leave a link here, on which BuildKit refuses to mount.
if [ -L proc ]; then rm proc && mkdir proc; fi
"""


def run(*command, **options):
    """Return the command's stdout, or fail with all that it printed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command} exited {done.returncode}\n{done.stdout}{done.stderr}"
    return done.stdout


def base_image(engine):
    given = os.environ.get("MESH_BASE")
    return given or debian_image(engine, "python", ["python3-pip"], configured=False)


def debian_image(engine, name, packages, configured=True):
    """A minimal image of this machine's Debian release, with `packages`.

    Configuring the packages is most of debootstrap's work, and Python runs without it.
    """
    require(
        shutil.which("debootstrap") and shutil.which("apt-get") and os.geteuid() == 0,
        "making a base image needs Debian's debootstrap and root: or set MESH_BASE",
    )
    suite = platform.freedesktop_os_release()["VERSION_CODENAME"]
    tag = f"rankmesh-test-{name}:{suite}"
    with one_at_a_time(name):
        if not engine.images.list(tag):
            import_debian(suite, _mirror(suite), packages, tag, configured)
    return tag


def import_debian(suite, mirror, packages, tag, configured):
    with tempfile.TemporaryDirectory() as scratch:
        root, archive = Path(scratch, "root"), Path(scratch, "root.tar")
        options = [f"--include={','.join(packages)}", *([] if configured else ["--foreign"])]
        run("debootstrap", "--variant=minbase", *options, suite, root, mirror)
        if not configured:
            run("sh", "-ec", UNPACK, cwd=root)
        unneeded = ["./var/cache/apt/*", "./var/lib/apt/lists/*", "./usr/share/doc", "./dev/*"]
        run("tar", "-C", root, *(f"--exclude={path}" for path in unneeded), "-cf", archive, ".")
        run("docker", "import", archive, tag)


def wheels_for(image, *more):
    """A folder with the daemon's dependencies and `more`, for the Python in `image`."""
    ask = "import platform; print(platform.python_version(), platform.machine())"
    python, machine = run(
        "docker", "run", "--rm", "--network=none", image, "python3", "-c", ask
    ).split()
    wanted = REQUIREMENTS.read_bytes() + CONSTRAINTS.read_bytes() + " ".join(more).encode()
    digest = hashlib.sha256(wanted).hexdigest()[:10]
    folder = CACHE / f"wheels-{python}-{machine}-{digest}"
    with one_at_a_time("wheels"):
        if not folder.is_dir():
            draft = CACHE / "draft"
            shutil.rmtree(draft, ignore_errors=True)
            download_wheels(["--requirement", REQUIREMENTS, *more], python, machine, draft)
            draft.rename(folder)
    return folder


def download_wheels(requirements, python, machine, folder):
    # The usual tags up to Debian 12's glibc 2.36. pip slows down with each one that it is given.
    systems = ["manylinux2014", "manylinux_2_28", "manylinux_2_34"]
    run(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--dest", folder),
        *(f"--platform={system}_{machine}" for system in systems),
        f"--python-version={python}",
        f"--constraint={CONSTRAINTS}",
        *requirements,
    )


def _mirror(suite):
    fields = "$(RELEASE) $(COMPONENT) $(REPO_URI)"
    targets = run("apt-get", "indextargets", "--no-release-info", "--format", fields)
    mirrors = [
        line.split()[2] for line in targets.splitlines() if line.startswith(f"{suite} main ")
    ]
    require(mirrors, f"apt has no source for {suite} main")
    return mirrors[0]


@contextlib.contextmanager
def one_at_a_time(name):
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
