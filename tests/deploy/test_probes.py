"""The shipped probes, run as a node runs them."""

import os
import subprocess
import sys

import pytest

from bootstrap.folders.scripts import PROBES
from tests.deploy.mirrors import Mirror

# As iw prints it. The radio has not visited 2417 MHz, and knows nothing of 5200.
SURVEY = """\
Survey data from wlan0
\tfrequency:\t\t\t2412 MHz
\tnoise:\t\t\t\t-85 dBm
\tchannel active time:\t\t200 ms
\tchannel busy time:\t\t50 ms
\textension channel busy time:\t190 ms
Survey data from wlan0
\tfrequency:\t\t\t2417 MHz
\tnoise:\t\t\t\t0 dBm
\tchannel active time:\t\t0 ms
\tchannel busy time:\t\t0 ms
Survey data from wlan0
\tfrequency:\t\t\t5180 MHz [in use]
\tnoise:\t\t\t\t-101 dBm
\tchannel active time:\t\t{active} ms
\tchannel busy time:\t\t{busy} ms
\tchannel receive time:\t\t700 ms
\tchannel transmit time:\t\t{sent} ms
Survey data from wlan0
\tfrequency:\t\t\t5200 MHz
Survey data from wlan0
\tfrequency:\t\t\t5955 MHz
\tnoise:\t\t\t\t-97 dBm
"""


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


def times(done):
    lines = (line.removesuffix(" ms").rpartition(" ") for line in done.stdout.splitlines())
    return {name: float(value) for name, _, value in lines}


def test_each_mirror_takes_at_least_its_delay_and_a_broken_one_is_left_out():
    with Mirror(0) as near, Mirror(0.3) as far, Mirror(0, status=503) as broken:
        done = probe("http-time", items=[far.url, broken.url, near.url])
    found = times(done)
    assert found.keys() == {near.url, far.url}
    assert found[near.url] < found[far.url] >= 300
    assert "503" in done.stderr
    assert near.paths == ["/debian/"] * 3


def test_only_the_nodes_items_are_timed_under_their_names():
    with Mirror(0) as mirror, Mirror(0) as retired:
        urls = (f"São Paulo={mirror.url}", f"lon={retired.url}")
        done = probe("http-time", *urls, "--path=/é?a=1", "--tries=1", items=["São Paulo"])
    assert list(times(done)) == ["São Paulo"]
    assert (mirror.paths, retired.paths) == (["/debian/%C3%A9?a=1"], [])


def test_a_mirror_that_hangs_does_not_hold_up_the_others():
    with Mirror(0) as mirror, Mirror(3600) as hung:
        done = probe("http-time", "--timeout=1.5", "--tries=1", items=[hung.url, mirror.url])
    assert list(times(done)) == [mirror.url]


def test_with_no_mirror_left_the_probe_fails():
    with Mirror(0, status=404) as mirror:
        assert "404" in probe("http-time", items=[mirror.url], status=1).stderr


def test_an_item_without_a_url_is_named():
    assert "add the argument fra=" in probe("http-time", items=["fra"], status=2).stderr


@pytest.fixture
def survey(tmp_path):
    """The probe, beside an `iw` whose channel in use has moved on by its second call."""
    (tmp_path / "1").write_text(SURVEY.format(active=900_000, busy=810_000, sent=1000))
    (tmp_path / "2").write_text(SURVEY.format(active=901_000, busy=810_600, sent=1500))
    (tmp_path / "iw").write_text(
        '#!/bin/sh\ncd "${0%/*}"\n'
        '[ "$*" = "dev wlan0 survey dump" ] || { echo "No such device (-19)" >&2; exit 237; }\n'
        "cat 1 && cp 2 1\n"
    )
    (tmp_path / "iw").chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    return lambda *arguments, **options: probe("wifi-survey", *arguments, PATH=path, **options)


def test_noise_of_the_channels_that_are_items(survey):
    done = survey("wlan0", items=["ch1", "ch2", "36", "ch40", "5955 MHz"])
    assert done.stdout == "ch1 -85 dBm\n36 -101 dBm\n5955 MHz -97 dBm\n"


def test_with_no_items_every_channel_is_listed(survey):
    assert survey("wlan0").stdout == "ch1 -85 dBm\nch36 -101 dBm\n5955 -97 dBm\n"


def test_busy_time_is_recent_and_leaves_out_the_radios_own(survey):
    assert survey("wlan0", "--busy", "--over=0").stdout == "ch1 25.0%\nch36 20.0%\n"


@pytest.mark.parametrize(
    ("device", "item", "said"),
    [
        ("wlan9", "ch1", "No such device"),
        ("wlan0", "ch40", "may need a scan"),
        ("wlan0", "6GHz-ch1", "neither a channel"),
    ],
)
def test_a_survey_that_gives_nothing_says_why(survey, device, item, said):
    assert said in survey(device, items=[item], status=1).stderr
