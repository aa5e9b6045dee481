"""Nothing that is out of date or damaged may count as current."""

import os

import pytest
from click.testing import CliRunner

import chanproc
from chanproc.campaign.local import run_locally
from chanproc.cli import main
from chanproc.errors import InputError
from tests.helpers import run_campaign, write_campaign
from tests.scenes import campaign, redone, stamps, table_texts, write_records


@pytest.fixture
def folder(tmp_path):
    write_records(tmp_path, ["a.npy", "b.npy"])
    run_campaign(tmp_path, campaign(), ["models"])
    return tmp_path


def export(folder):
    return CliRunner().invoke(main, ["export", str(folder / "campaign.yaml"), "--to", "mat"])


def test_files_of_one_size_and_time_that_swap_names_are_noticed(folder):
    a, b, spare = (folder / "raw" / name for name in ("a.npy", "b.npy", "spare"))
    for path in (a, b):
        os.utime(path, (0, 0))
    before = run_campaign(folder, campaign()).table("links").set_index("id")["path_gain_db"]
    for old, new in ((a, spare), (b, a), (spare, b)):
        old.rename(new)
    after = run_campaign(folder, campaign()).table("links").set_index("id")["path_gain_db"]
    assert after["s-a"].tolist() == before["s-b"].tolist() != before["s-a"].tolist()


def test_an_edited_table_and_a_damaged_dataset_are_made_again(folder):
    tables, before = table_texts(folder), stamps(folder)
    (folder / "results/tables/links.csv").write_text(tables["links.csv"].replace(",", ";"))
    os.truncate(folder / "results/delay/s-a.nc", 3000)
    run_campaign(folder, campaign())
    assert table_texts(folder) == tables
    assert redone(before, stamps(folder)) == ["delay/s-a"]


def test_results_that_a_run_has_overtaken_are_marked(folder):
    changed = campaign(source={"spacing_hz": 2e6})
    run_campaign(folder, changed, ["delay"])
    with pytest.warns(UserWarning, match="tables are older"):
        chanproc.open_results(folder / "results")
    assert "Run the target `tables`" in export(folder).output
    assert not run_campaign(folder, changed).outdated
    assert [path.parent.name for path in folder.glob("results/*/OUTDATED.txt")] == ["models"]


def test_an_export_tells_if_the_campaign_has_changed_since_its_run(folder):
    assert "Warning" not in export(folder).output
    write_campaign(folder, campaign(source={"spacing_hz": 2e6}))
    assert "Warning: these results are not of" in export(folder).output


def test_datasets_that_the_campaign_no_longer_has_are_not_handed_out(folder):
    (folder / "raw/b.npy").unlink()
    results = run_campaign(folder, campaign(["stationarity"], source={"spacing_hz": 2e6}))
    for stage, id in (("delay", "s-a"), ("ingest", "s-b")):
        with pytest.raises(InputError, match="expected a result"):
            results.dataset(stage, id)


def test_a_page_follows_the_name_of_the_campaign_file_and_is_mended(folder):
    path = write_campaign(folder, campaign(report={"figures": "none"}))
    run_locally(path, "report")
    run_locally(path.rename(folder / "warehouse.yaml"), "report")
    page = folder / "results/report/measurements/s-a/index.html"
    assert "warehouse" in (whole := page.read_text())
    os.truncate(page, 100)
    run_locally(folder / "warehouse.yaml", "report")
    assert page.read_text() == whole
