"""`chanproc export` on the results of a small campaign."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

from chanproc.cli import main
from chanproc.export import matlab
from tests.helpers import run_campaign

CARRIER, OFFSETS, TIMES = 3e9, 1e6 * (np.arange(32) - 16), 7 + 1e-3 * np.arange(6)
SPACING = 299_792_458.0 / CARRIER / 2


def channel():
    """[time, rx, tx, tone] of two moving paths between two half-wavelength lines."""
    h = 0
    for gain, delay, aoa, aod, doppler in ((1e-3j, 101e-9, 20, -35, 60), (-5e-4, 333e-9, -50, 10, -110)):
        rx = np.exp(1j * np.pi * (np.arange(4) - 1.5) * np.sin(np.radians(aoa)))
        tx = np.exp(1j * np.pi * (np.arange(3) - 1) * np.sin(np.radians(aod)))
        times, tones = np.exp(2j * np.pi * doppler * TIMES), np.exp(-2j * np.pi * OFFSETS * delay)
        h = h + gain * np.einsum("s,r,t,f->srtf", times, rx, tx, tones)
    return h


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, rng, h = tmp_path_factory.mktemp("export"), np.random.default_rng(0), channel()
    np.savez(folder / "a.npz", H=h + 1e-6 * (rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape)), t=TIMES)
    (folder / "list.csv").write_text("delay_ns,aoa_deg,aod_deg,power_db\n10,5,6,-60\n90,100,-80,-66\n")
    free = {"files": "a.npz", "axes": ["time", "rx", "tx", "frequency"], "time_variable": "t", "stages": ["clusters"]}
    free |= {"carrier_hz": CARRIER, "spacing_hz": 1e6, "rx_array": "line", "metadata": {"2nd floor": "Büro", "end": 3}}
    arrays = {name: {"kind": "ula", "elements": n, "spacing_m": SPACING} for name, n in (("line", 4), ("three", 3))}
    sources = {"office": free | {"tx_array": "three"}, "free": free, "traced": {"files": "list.csv", "format": "paths"}}
    methods = {"stationarity": {"method": "whole"}, "paths": {"method": "sage", "order": 2}}
    return run_campaign(folder, {"arrays": arrays, "sources": sources, **methods})


def export(results, out, *options):
    arguments = ["export", str(results.folder.parent / "campaign.yaml"), "--out", str(out), *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_mat_files_hold_the_tables_and_the_datasets(results, tmp_path):
    assert export(results, tmp_path, "--to", "mat", "--id", "office-*", "--id", "traced-list").exit_code == 0
    tables = loadmat(tmp_path / "tables.mat", simplify_cells=True)
    np.testing.assert_array_equal(tables["paths"]["aoa_deg"], results.table("paths").query("source != 'free'").aoa_deg)
    assert tables["measurements"]["x2nd_floor"][0] == "Büro" and tables["measurements"]["xend"][0] == 3
    stages = loadmat(tmp_path / "measurements" / "office-a.mat", simplify_cells=True)
    np.testing.assert_array_equal(stages["ingest"]["H"], results.dataset("ingest", "office-a")["H"])
    assert stages["ingest"]["about"]["axes"]["H"] == "time rx tx frequency"
    assert stages["paths"]["about"]["units"]["aoa"] == "rad"


def test_a_recording_too_large_for_a_mat_file_is_named(results, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "LARGEST_STAGE_BYTES", 20_000)
    assert "ingest.H is too large" in export(results, tmp_path, "--to", "mat", "--id", "office-a").output
    kept = loadmat(tmp_path / "measurements" / "office-a.mat", simplify_cells=True)["ingest"]
    assert "H" not in kept and "frequency" in kept


def test_sionna_arrays_give_back_the_measured_channel(results, tmp_path):
    options = "--to sionna --rx-array line --tx-array three --steps 6 --interval-s 1e-3"
    output = export(results, tmp_path, *options.split()).output
    assert [path.name for path in tmp_path.iterdir()] == ["office-a.npz"] and "free-a" in output and "traced" in output
    saved = np.load(tmp_path / "office-a.npz")
    over_tones = np.exp(-2j * np.pi * np.outer(saved["tau"][0, 0, 0], OFFSETS))
    np.testing.assert_allclose(np.einsum("rtps,pf->srtf", saved["a"][0, 0, :, 0], over_tones), channel(), atol=1e-6)
    assert saved["window_start_s"] == [7]


def test_qd_leaves_out_what_it_would_have_to_invent(results, tmp_path):
    assert "--fill-unknown" in export(results, tmp_path, "--to", "qd").output
    assert [path.name for path in tmp_path.iterdir()] == ["office-a"]
    link = json.loads((tmp_path / "office-a" / "qdOutput.json").read_text().splitlines()[0])
    np.testing.assert_allclose([link["AOAAZ"][0], link["AODAZ"][0]], [[20, 310], [325, 10]], atol=0.05)
    assert export(results, tmp_path, "--to", "qd", "--id", "traced*").exit_code == 1
    assert "unknown phase" in export(results, tmp_path, "--to", "qd", "--id", "traced*", "--fill-unknown").output


def test_the_delay_line_has_each_measurements_clusters(results, tmp_path):
    assert export(results, tmp_path, "--to", "cdl").exit_code == 0
    lines = pd.read_csv(tmp_path / "cdl.csv").set_index("id")
    office = lines.loc["office-a"]
    np.testing.assert_allclose(office[["power_db", "aoa_deg", "aod_deg"]], [[0, 20, -35], [-6.02, -50, 10]], atol=0.05)
    np.testing.assert_allclose(office["normalized_delay"] * office["delay_spread_ns"], [0, 232], atol=0.05)
    assert lines.loc["free-a", "aod_deg"].isna().all() and len(lines.loc["traced-list"]) == 2


def test_the_manuals_commands_run(results, monkeypatch):
    monkeypatch.chdir(results.folder.parent)
    page = (Path(__file__).parents[2] / "docs" / "export.md").read_text(encoding="utf-8")
    for command in re.findall(r"(?m)^chanproc (export .*)$", page):
        assert CliRunner().invoke(main, shlex.split(command)).exit_code == 0, command
    assert {path.name for path in Path("results/export").iterdir()} == {"mat", "qd", "sionna", "cdl"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to mat --id nobody", "office-a"),
        ("--to sionna --rx-array lien", "Did you mean 'line'?"),
        ("--to sionna --steps 3", "--interval-s"),
        ("--to qd --rx-array line", "--to sionna"),
    ],
)
def test_a_wrong_option_is_explained(results, tmp_path, options, message):
    result = export(results, tmp_path, *options.split())
    assert result.exit_code != 0 and message in result.output
