"""Tests that need something from the machine skip without it, except in CI."""

import os

import pytest


def require(present, reason):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"{reason}, and CI must run this test")
    pytest.skip(reason)
