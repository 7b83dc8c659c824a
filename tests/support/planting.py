"""Planting a bug in one function, by changing its source."""

import inspect
import textwrap


def plant(patch, owner, name, right, wrong):
    function = inspect.getattr_static(owner, name)
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(right) == 1, f"{name} no longer has the code that this bug replaces"
    changed = {}
    exec(source.replace(right, wrong), function.__globals__, changed)
    patch.setattr(owner, name, changed[name])
