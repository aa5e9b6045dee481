"""The manual's first campaign: its files are made here, and its YAML and commands are run as they are printed."""

import re
import shlex
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from scipy.io import savemat

from chanproc.campaign.document import merged
from chanproc.campaign.local import run_locally
from chanproc.cli import main
from chanproc.example.instruments import form1_bytes
from chanproc.results import Results

PAGE = (Path(__file__).parents[2] / "docs" / "first-campaign.md").read_text(encoding="utf-8")
C = 299_792_458.0


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def noisy(h, rng):
    return h + 0.01 * (rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape))


def write_mat_file(folder, rng):
    """One path at 80 ns from 20 degrees."""
    tones = np.exp(-2j * np.pi * 1.25e6 * (np.arange(64) - 32) * 80e-9)
    ports = np.exp(2j * np.pi * 5.2e9 / C * 0.0288 * (np.arange(4) - 1.5) * np.sin(np.radians(20)))
    h = np.einsum("f,r,t->frt", tones, ports, np.ones(10))
    savemat(folder / "room1.mat", {"meas": {"H": noisy(h, rng), "fc": 5.2e9}})


def write_sweeps(folder, rng):
    """One path at 30 ns from 130 degrees, behind 12 ns of cable."""
    frequencies = np.linspace(3.4e9, 3.6e9, 41)
    cable = 0.5 * np.exp(-2j * np.pi * frequencies * 12e-9)
    sweeps = {"through.s2p": cable}
    for angle in range(0, 360, 15):
        delay = 30e-9 - 0.08 * np.cos(np.radians(130 - angle)) / C
        sweeps[f"desk/angle{angle}.s2p"] = cable * noisy(np.exp(-2j * np.pi * frequencies * delay), rng)
    for name, s21 in sweeps.items():
        rows = [f"{f} 0 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in zip(frequencies, s21, strict=True)]
        (folder / name).write_text("# Hz S RI R 50\n" + "".join(rows))


def write_dump(folder, rng):
    """One wave that approaches with 40 Hz."""
    (folder / "walk1.dat").write_bytes(form1_bytes(noisy(np.exp(2j * np.pi * 40e-3 * np.arange(600)), rng)))


def test_the_page_leads_from_raw_files_to_the_right_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mat", "vna/desk", "cw"):
        Path(name).mkdir(parents=True)
    for write, name in ((write_mat_file, "mat"), (write_sweeps, "vna"), (write_dump, "cw")):
        write(Path(name), np.random.default_rng(0))
    campaign = reduce(merged, map(yaml.safe_load, blocks("yaml")), {"report": {"figures": "none"}})
    Path("campaign.yaml").write_text(yaml.safe_dump(campaign))

    printed = ""
    for program, *arguments in map(shlex.split, "".join(blocks("sh")).splitlines()):
        assert program == "chanproc"
        if arguments[0] == "run":  # the same jobs in this process, without Snakemake's cost of starting each
            run_locally(*arguments[1:], targets=["report"])
        else:
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed += result.output
    assert blocks("text")[0] in printed
    assert len(yaml.safe_load(Path("draft.yaml").read_text())["sources"]) == 3

    results = Results("results")
    strongest = results.table("paths").sort_values("power_db").groupby("source").last()
    assert strongest.loc["office", ["delay_ns", "aoa_deg"]].tolist() == pytest.approx([80, 20], abs=0.2)
    assert strongest.loc["lab", ["delay_ns", "aoa_deg"]].tolist() == pytest.approx([30, 130], abs=0.2)
    assert results.table("links").query("source == 'hallway'")["doppler_peak_hz"].median() == pytest.approx(40, abs=0.5)
    assert Path("results/report/index.html").exists() and Path("results/export/mat/tables.mat").exists()
