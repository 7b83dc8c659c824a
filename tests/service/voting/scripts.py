"""Probes and actions as users write them: small shell scripts."""

import shlex

import psutil


def shell(script, *arguments):
    return shlex.join(["sh", "-c", script, "sh", *map(str, arguments)])


class Sensor:
    """A probe that runs whatever the test last gave it, for one node or for all."""

    def __init__(self, folder, every=0.03):
        self._folder = folder
        script = 'cd "$1"; test -f "$RANKMESH_ID.sh" && . "./$RANKMESH_ID.sh" || . ./all.sh'
        self.settings = {"probe": shell(script, folder), "probe_every": every, "best": "lowest"}

    def runs(self, script, node="all"):
        draft = self._folder / "draft"
        draft.write_text(script + "\n", encoding="utf-8")
        draft.replace(self._folder / f"{node}.sh")

    def reads(self, node="all", **values):
        self.runs("; ".join(f"echo {item} {value}" for item, value in values.items()), node)


class Switch:
    """An action that notes each winner, and then runs `then` in the folder."""

    def __init__(self, folder, then="true"):
        self._folder = folder
        script = f'cd "$1"; printf "%s\\n" "$RANKMESH_WINNER" >> "$RANKMESH_ID.acted"; {then}'
        self.settings = {"on_change": shell(script, folder)}

    def winners(self, node="a"):
        return lines(self._folder / f"{node}.acted")


def lines(path):
    return path.read_text(encoding="utf-8").splitlines() if path.exists() else []


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
