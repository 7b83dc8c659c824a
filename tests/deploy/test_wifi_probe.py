"""The probe wifi-survey, beside an `iw` that prints what drivers are known to."""

import os

import pytest

from tests.deploy.probing import NODE, probe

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


BANDS = """\
Wiphy phy0
\tBand 1:
\t\tFrequencies:
\t\t\t* 2412 MHz [1] (20.0 dBm)
\t\t\t* 2427 MHz [4] (20.0 dBm)
\t\t\t* 2437 MHz [6] (20.0 dBm)
\t\t\t* 2462 MHz [11] (20.0 dBm)
\t\t\t* 2472 MHz [13] (disabled)
\tBand 2:
\t\tFrequencies:
\t\t\t* 5180.0 MHz [36] (23.0 dBm)
\t\t\t* 5240.0 MHz [48] (23.0 dBm)
\t\t\t* 5320.0 MHz [64] (20.0 dBm) (no IR, radar detection)
\t\t\t* 5745.0 MHz [149] (13.0 dBm) (no IR)
\tBand 4:
\t\tFrequencies:
\t\t\t* 5955.0 MHz [1] (23.0 dBm)
\t\t\t* 6695.0 MHz [149] (23.0 dBm)
"""
# Each command's output is in a file of that name. The survey moves on after its first call.
IW = """#!/bin/sh
cd "${0%/*}"
[ -f "$*" ] || { echo "command failed: No such device (-19)" >&2; exit 237; }
cat "$*"
case $* in *survey*) [ ! -f later ] || mv later "$*" ;; esac
"""


def surveyed(mhz, noise=None, active=None, busy=None):
    figures = {"noise": noise, "channel active time": active, "channel busy time": busy}
    lines = "".join(f"\t{name}:\t\t{n} x\n" for name, n in figures.items() if n is not None)
    return f"Survey data from wlan0\n\tfrequency:\t\t\t{mhz} MHz\n{lines}"


def heard(mhz, dbm, name="cafe", more="", status=""):
    return (
        f"BSS 02:00:00:00:00:01(on wlan0){status}\n\tlast seen: 81.5s [boottime]\n\tfreq: {mhz}\n"
        f"\tsignal: {dbm}.00 dBm\n\tlast seen: 40 ms ago\n\tSSID: {name}\n"
        f"\tBSS Load:\n\t\t * station count: 1\n{more}"
    )


def wide(width, first, second):
    return (
        "\tHT operation:\n\t\t * secondary channel offset: above\n\t\t * STA channel width: any\n"
        f"\tVHT operation:\n\t\t * channel width: {width} (80 MHz)\n"
        f"\t\t * center freq segment 1: {first}\n\t\t * center freq segment 2: {second}\n"
    )


@pytest.fixture
def survey(tmp_path):
    """The probe. `on` is the frequency in use; without it, `iw` tells nothing of the radio."""
    (tmp_path / "iw").write_text(IW)
    (tmp_path / "iw").chmod(0o755)

    def run(*arguments, dump=None, scan="", on=None, kind="managed", **options):
        files = {"dev wlan0 survey dump": dump, "dev wlan0 scan dump": scan}
        if dump is None:
            files["dev wlan0 survey dump"] = SURVEY.format(active=900_000, busy=810_000, sent=1000)
            files["later"] = SURVEY.format(active=901_000, busy=810_600, sent=1500)
        if on is not None:
            channel = f"\tchannel 1 ({on} MHz), width: 20 MHz\n" if on else ""
            files["dev wlan0 info"] = f"Interface wlan0\n\ttype {kind}\n\twiphy 0\n{channel}"
            files["phy#0 info"] = BANDS
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return probe("wifi-survey", *arguments, PATH=f"{tmp_path}:{os.environ['PATH']}", **options)

    return run


def levels(done):
    return {line.split()[0]: float(line.split()[1]) for line in done.stdout.splitlines()}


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


def test_a_radio_that_knows_only_its_own_channel_does_not_vote_to_stay(survey):
    ath9k = surveyed(2412, None, 30, 24) + surveyed(2437, -95, 90_000, 9000) + surveyed(2462)
    options = {"dump": ath9k, "items": ["ch1", "ch6", "ch11"]}
    assert "noise only for ch6" in survey("wlan0", status=1, **options).stderr
    assert survey("wlan0", "--busy", "--over=0", **options).stdout == "ch1 80.0%\nch6 10.0%\n"


@pytest.mark.parametrize("mode", [[], ["--busy", "--over=0"]])
def test_a_channel_that_was_hardly_visited_is_not_measured(survey, mode):
    dump = surveyed(2412, -80, 150, 70) + surveyed(2437, -85, 150, 20)
    dump += surveyed(2462, -108, 0, 0) + surveyed(5180, -108, 1, 0)
    assert [line[:4] for line in survey("wlan0", *mode, dump=dump).stdout.splitlines()] == [
        "ch1 ",
        "ch6 ",
    ]


def test_a_number_that_two_bands_share_is_not_taken_for_the_lower_in_silence(survey):
    dump = "".join(map(surveyed, (2412, 5745, 5955, 6695), (-71, -72, -93, -94)))
    options = {"dump": dump, "items": ["ch1", "ch149"]}
    assert "--6ghz" in survey("wlan0", dump=dump, items=["ch1", "ch37"], status=1).stderr
    assert "--6ghz" in survey("wlan0", on=5955, status=1, **options).stderr
    assert "--6ghz" in survey("wlan0", on=0, **options).stderr
    assert levels(survey("wlan0", "--6ghz", on=5955, **options)) == {"ch1": -93, "ch149": -94}
    assert levels(survey("wlan0", on=2412, **options)) == {"ch1": -71, "ch149": -72}


def test_a_connected_raspberry_pi_is_sent_to_the_mode_that_works(survey):
    scan = heard(2412, -30, "home", status=" -- associated") + heard(2437, -60)
    options = {"dump": "", "scan": scan, "on": 2412, "items": ["ch1", "ch6"]}
    assert "--scan" in survey("wlan0", status=1, **options).stderr
    assert levels(survey("wlan0", "--scan", **options)) == {"ch1": -95, "ch6": -60}


@pytest.mark.parametrize(
    ("scan", "expected"),
    [
        (heard(2437, -60) * 2, {"ch1": -95, "ch4": -60, "ch6": -57, "ch11": -95}),
        (heard("2437.0", -60, more=wide(0, 0, 0)), {"ch1": -95, "ch6": -60, "ch11": -61.2}),
        (heard(5180, -60, more=wide(1, 42, 0)), {"ch36": -60, "ch48": -60, "ch64": -95}),
        (heard(5180, -60, more=wide(1, 42, 50)), {"ch36": -60, "ch64": -60, "ch149": -95}),
        (heard(5180, -60, more=wide(2, 50, 0)), {"ch36": -60, "ch64": -60, "ch149": -95}),
        (heard(2437, -60).replace("-60.00 dBm", "60/100"), {"ch1": -95, "ch6": -70}),
    ],
)
def test_a_network_counts_on_every_channel_that_it_covers(survey, scan, expected):
    assert levels(survey("wlan0", "--scan", scan=scan, on=2412, items=expected)) == expected


def test_the_fleets_own_networks_do_not_count(survey):
    scan = heard(2412, -30, "", "\tMESH ID: ours\n") + heard(2437, -40, "", "\tMESH ID: ours\n")
    scan += heard(2437, -50, r"caf\xc3\xa9") + heard(2462, -70, "", "\tMESH ID: theirs\n")
    options = {"scan": scan + heard(2412, -80, ""), "items": ["ch1", "ch6", "ch11"]}
    done = survey("wlan0", "--scan", "--ignore=café", on=2412, kind="mesh point", **options)
    assert levels(done) == {"ch1": -79.9, "ch6": -95, "ch11": -70}


def test_a_channel_that_the_radio_cannot_use_fails_and_does_not_seem_empty(survey):
    items = ["ch6", "ch13", "ch40", "ch64", "ch149"]
    options = {"scan": heard(2437, -60), "on": 2412, "kind": "mesh point", "items": items}
    assert survey("wlan0", "--scan", **options, **NODE).stdout.splitlines() == [
        "ch6 -60.0 dBm",
        "ch64 -95.0 dBm",
        "ch13 failed: it is disabled on wlan0",
        "ch40 failed: wlan0 has no such channel",
        "ch149 failed: wlan0 may not start a network there",
    ]
    assert "failed" not in survey("wlan0", "--scan", **options).stdout
    options["items"] = ["ch13"]
    assert "disabled" in survey("wlan0", "--scan", **options, **NODE).stdout
    assert "disabled" in survey("wlan0", "--scan", **options, status=1).stderr


def test_with_no_fresh_scan_the_other_channels_do_not_seem_empty(survey, tmp_path):
    options = {"on": 2412, "items": ["ch1", "ch6"]}
    assert "no scan" in survey("wlan0", "--scan", scan=heard(2412, -60), status=1, **options).stderr
    saved = tmp_path / "saved"
    arguments = ("wlan0", "--scan-file", saved)
    assert "No such file" in survey(*arguments, status=1, **options).stderr
    saved.write_text("command failed: Device or resource busy (-16)\n")
    assert "is not what" in survey(*arguments, status=1, **options).stderr
    saved.write_text(heard(2412, -60))
    assert levels(survey(*arguments, **options)) == {"ch1": -60, "ch6": -95}
    os.utime(saved, (0, 0))
    assert "minutes old" in survey(*arguments, status=1, **options).stderr
