"""The report and its command. The test in a browser needs DNSP_CHROMIUM."""

import os
import re
import runpy
import subprocess
import sys
from html import escape
from inspect import signature

import numpy as np
import pandas as pd
import pytest
from example_models import known

from sklearn_dnsp import DNSPModel, EventSequence, read_events

pytest.importorskip("matplotlib")
MARKUP = '<img src=x onerror="alert(1)">$\\x$'
STEADY = DNSPModel([], [], background=[1])


def run_command(*arguments):
    """Run ``python -m sklearn_dnsp`` in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["sklearn_dnsp", *map(str, arguments)])
        # runpy warns if another test has imported the module.
        patch.delitem(sys.modules, "sklearn_dnsp.__main__", raising=False)
        runpy.run_module("sklearn_dnsp", run_name="__main__")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    rng = np.random.default_rng(0)
    hours = np.r_[rng.uniform(0, 240, 300), rng.uniform(100, 100.1, 40)]
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(hours, "h").floor("s")
    path = tmp_path_factory.mktemp("report") / "log.csv"
    table = pd.DataFrame({"at": times, "what": ["login"] * 300 + [MARKUP] * 40})
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def page(file):
    path = file.with_name("page.html")
    run_command("report", file, "--time", "at", "--type", "#1", "--depth=0", "-o", path)
    return path


def test_the_page_names_the_burst_and_needs_nothing_else(page):
    text = page.read_text(encoding="utf-8")
    assert re.search(r">2024-03-05 04:00:\d\d<.*?>40<", text)
    assert f"{escape(MARKUP)} (100%)" in text
    assert "6 hours" in text
    assert set(re.findall(r'(?:src|href)="(\w+)', text)) == {"data"}
    assert "<img src=x" not in text


def test_a_browser_shows_the_label_as_text_and_loads_each_image(page, tmp_path):
    if not (chromium := os.environ.get("DNSP_CHROMIUM")):
        pytest.skip("DNSP_CHROMIUM does not name a browser")
    options = "--headless", "--no-sandbox", "--disable-background-networking"
    command = [chromium, *options, f"--user-data-dir={tmp_path}", page.as_uri()]
    tree = subprocess.check_output([*command, "--dump-dom"], text=True, timeout=60)
    assert tree.count("<img") == tree.count('src="data:image/png') == 3
    assert "&lt;img src=x" in tree
    shot = tmp_path / "page.png"
    subprocess.run(
        [*command, f"--screenshot={shot}", "--window-size=1000,600"], timeout=60
    )
    pixels = pytest.importorskip("matplotlib.image").imread(shot)[..., :3]
    assert (np.abs(pixels - [0.835, 0.369, 0]).max(axis=-1) < 0.1).any()  # the burst


def test_an_empty_log_has_a_report_and_warnings_are_on_the_page(tmp_path):
    path = tmp_path / "page.html"
    known(STEADY).report(EventSequence([], start=0, end=10), path)
    assert "</html>" in path.read_text(encoding="utf-8")
    known(STEADY).report(EventSequence([1, 2], [0, 7], start=0, end=10), path)
    assert "handle_unknown" in path.read_text(encoding="utf-8").partition("Warnings")[2]


def test_a_failed_report_leaves_the_earlier_one(tmp_path):
    path = tmp_path / "page.html"
    path.write_text("earlier")
    with pytest.raises(ValueError, match="horizon"):
        known(STEADY).report(EventSequence([1], start=0, end=10), path, horizon=-1)
    assert path.read_text() == "earlier"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("FILE", "--time"),
        ("FILE --time at --sequence what", "--name"),
        ("FILE --depth x", "--depth"),
        ("FILE -o FILE", "--output"),
        ("FILE -o no/such/directory.html", "no/such"),
        ("missing.csv", "missing.csv"),
    ],
)
def test_bad_input_gets_one_line(file, capsys, command, message):
    with pytest.raises(SystemExit, match="2"):
        run_command("report", *(file if a == "FILE" else a for a in command.split()))
    [line] = capsys.readouterr().err.splitlines()
    assert re.match(f"error: .*{message}", line)


def test_the_command_has_the_readers_options(capsys):
    with pytest.raises(SystemExit, match="0"):
        run_command("report", "--help")
    flags = re.findall(r"--([\w-]+)", capsys.readouterr().out)
    options = {flag.replace("-", "_") for flag in flags}
    missing = set(signature(read_events).parameters) - options
    assert missing == {"path", "window", "history"}
