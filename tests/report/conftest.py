"""One small campaign with every kind of measurement, run once and copied for each test that changes it."""

import shutil

import numpy as np
import pytest

from chanproc.example.instruments import form1_bytes
from chanproc.results import Results
from tests.helpers import run_campaign

HOSTILE = "<img src=x onerror=alert(1)> $\\frac{ & #%"
TRUTH = """\
file,table,model,window,rx,tx,path,column,value
array.npy,links,,,,,,los_delay_ns,100
array.npy,links,,,,,,no_such_column,3
array.npy,paths,,,,,0,delay_ns,100
array.npy,paths,,,,,0,aoa_deg,20
array.npy,paths,,,,,1,delay_ns,400
array.npy,paths,,,,,1,aoa_deg,-50
"""


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("campaign"), np.random.default_rng(0)
    ports = np.exp(1j * np.pi * (np.arange(4) - 1.5) * np.sin(np.radians(20)))
    h = np.outer(ports, np.exp(-2j * np.pi * 1e6 * (np.arange(48) - 24) * 100e-9))
    np.save(folder / "array.npy", h + 0.01 * (rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape)))
    fading = 9 + np.convolve(rng.normal(size=519) + 1j * rng.normal(size=519), np.hanning(20), "valid")
    (folder / "<b>$(x)$.dat").write_bytes(form1_bytes(fading))
    (folder / "<i>cut.dat").write_bytes(form1_bytes(fading)[:-2])
    (folder / "truth.csv").write_text(TRUTH)
    array = {
        "files": "array.npy",
        "axes": ["rx", "frequency"],
        "carrier_hz": 3e9,
        "spacing_hz": 1e6,
        "rx_array": "line",
    }
    walk = {"files": "*.dat", "format": "fastcw", "carrier_hz": 14e9, "interval_s": 1e-3, "stages": ["fading"]}
    config = {
        "truth": "truth.csv",
        "arrays": {"line": {"kind": "ula", "elements": 4, "spacing_m": 0.04997}},
        "sources": {"array": array, f"_{HOSTILE}": walk | {"metadata": {"site": HOSTILE}}},
        "clusters": {"delay_weight": 3},
        "report": {"title": HOSTILE, "figures": "main"},
    }
    return run_campaign(folder, config, targets=("report",))


@pytest.fixture
def copied(finished, tmp_path):
    return Results(shutil.copytree(finished.folder, tmp_path / "results"))
