"""The report in headless Chromium. A script that is added to a copy of the page acts as the reader."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from chanproc.report.overview import write_overview
from chanproc.report.settings import ReportSettings
from chanproc.results import Results, write_csv

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --window-size=1280,900"

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")


def browse(page, actions, profile):
    """What the JavaScript `actions` return once the page has loaded. Any error of a script or a file fails the test."""
    watch = "<script>const errors = []; addEventListener('error', (e) => errors.push(e.message ?? e.target.src), true)"
    act = f"const seen = (() => {{ {actions} }})(); document.body.textContent = JSON.stringify([errors, seen]);"
    text = page.read_text(encoding="utf-8").replace("<head>", f"<head>{watch}</script>")
    copy = page.with_name("driven.html")
    copy.write_text(f"{text}<script>addEventListener('load', () => {{ {act} }})</script>", encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={profile}", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    errors, seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert not errors
    return seen


READER = """
const box = document.querySelector("#measurements .table");
const column = (name) => [...box.querySelectorAll("th")].findIndex((th) => th.textContent.startsWith(name));
const sort = (name) => box.querySelectorAll("th button")[column(name)].click();
const type = (input, text) => { input.value = text; input.dispatchEvent(new Event("input")); };
const press = (label) => [...box.querySelectorAll(".tools button")].find((b) => b.textContent === label).click();
const visible = () => [...box.querySelector("tbody").rows].filter((row) => row.offsetHeight);
const ids = () => visible().map((row) => row.cells[0].textContent);
const seen = { first: ids(), fits: document.documentElement.scrollWidth <= innerWidth };
press("Next"); seen.second = ids();
sort("Path gain"); seen.rising = ids();
sort("Path gain"); seen.falling = ids();
sort("Measurement"); seen.named = ids();
type(box.querySelectorAll("thead input")[column("Path gain")], "< -95.5"); press("All"); seen.weak = ids();
type(box.querySelector("[type=search]"), "RUN99"); seen.searched = ids();
seen.status = box.querySelector(".status").textContent;
return seen;
"""


def test_a_thousand_measurements_can_be_paged_sorted_and_filtered(copied, tmp_path):
    ids = np.array([f"run{number}" for number in range(1000)])
    gains = np.r_[np.nan, np.linspace(0.8, -99, 999).round(1)]
    for name, changed in (("measurements", {}), ("links", {"path_gain_db": gains})):
        rows = copied.table(name).iloc[[0] * 1000].assign(id=ids, file=ids, **changed)
        write_csv(copied.folder / "tables" / f"{name}.csv", rows)
    write_overview(Results(copied.folder), ReportSettings())

    seen = browse(copied.folder / "report" / "index.html", READER, tmp_path / "profile")
    assert seen["fits"] and seen["first"] + seen["second"] == ids[:50].tolist() and seen["named"] == seen["first"]
    assert seen["rising"] == ids[:-26:-1].tolist() and seen["falling"] == ids[1:26].tolist()
    assert seen["weak"] == ids[gains < -95.5].tolist() and seen["searched"] == ids[990:].tolist()
    assert seen["status"] == "Rows 1 to 10 of 10 that match, among 1000"


def test_a_measurement_shows_its_figures_and_leads_to_the_next(copied, tmp_path):
    actions = """return {
        widths: [...document.images].map((image) => image.naturalWidth),
        neighbours: [...document.querySelectorAll("#neighbours a")].map((a) => [a.rel, a.href]),
    };"""
    first, second = (copied.folder / "report" / "measurements" / id / "index.html" for id in copied.ids[:2])
    seen = browse(first, actions, tmp_path / "profile")
    assert len(seen["widths"]) >= 3 and min(seen["widths"]) > 400
    assert seen["neighbours"] == [["next", second.as_uri()]]
