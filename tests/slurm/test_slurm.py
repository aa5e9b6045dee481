"""On a real SLURM, which `make test-slurm` starts."""

import subprocess
import sys
import time

import pytest

from tests.helpers import write_campaign
from tests.scenes import campaign, chanproc, table_texts, write_records

pytestmark = pytest.mark.slurm

# The test cluster keeps no accounts, and has two cores.
ON_SLURM = ["--slurm", "--slurm-status-command", "squeue", "--cores", "2", "--latency-wait", "5"]
ON_SLURM += ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]


def prepared(folder, stages):
    write_records(folder, ["a.npy", "b.npy", "c.npy"])
    write_campaign(folder, campaign(stages))
    return folder


def squeue(*options):
    return subprocess.run(["squeue", "--noheader", *options], capture_output=True, text=True, check=True).stdout


def test_tables_equal_those_of_a_local_run(tmp_path):
    here, there = (prepared(tmp_path / name, ["delay", "clusters"]) for name in ("here", "on the cluster"))
    assert chanproc(here, "run", "campaign.yaml", "tables").returncode == 0
    done = chanproc(there, "run", "campaign.yaml", "tables", *ON_SLURM, timeout=600)
    assert done.returncode == 0, done.stdout
    assert table_texts(there) == table_texts(here)
    assert len(table_texts(there)["paths.csv"].splitlines()) == 1 + 9
    requests = squeue("--states", "COMPLETED", "--format", "%k %m %l").splitlines()
    assert len(requests) >= 6
    assert any("run_paths" in line and line.endswith("400M 5:00") for line in requests), requests


def test_a_cancelled_job_is_redone_on_the_next_run(tmp_path):
    here, there = (prepared(tmp_path / name, ["delay"]) for name in ("here", "there"))
    command = [sys.executable, "-m", "chanproc", "run", "campaign.yaml", "tables", *ON_SLURM, "--retries", "0"]
    with subprocess.Popen(command, cwd=there, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as run:
        while run.poll() is None and not (running := squeue("--states", "RUNNING", "--format", "%i").split()):
            time.sleep(0.1)
        subprocess.run(["scancel", *running], check=True)
        output, _ = run.communicate(timeout=300)
    assert run.returncode != 0, output
    assert not table_texts(there)

    done = chanproc(there, "run", "campaign.yaml", "tables", *ON_SLURM, timeout=600)
    assert done.returncode == 0, done.stdout
    assert chanproc(here, "run", "campaign.yaml", "tables").returncode == 0
    assert table_texts(there) == table_texts(here)
