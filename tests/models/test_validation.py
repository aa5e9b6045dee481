"""One campaign, from raw files through its model files to the validation and the figures."""

import shutil

import numpy as np
import pandas as pd
import pytest

from chanproc.campaign.load import load_campaign
from chanproc.campaign.simulation import read_model
from chanproc.campaign.validation import validate
from chanproc.errors import InputError
from chanproc.models.files import file_stem
from chanproc.models.latex import escaped, with_deviation
from chanproc.models.quantities import COMPARED
from chanproc.models.statistics import QUANTITIES
from chanproc.report.render import save_figures
from tests.helpers import run_campaign

ODD = "50%_$x$ & more"
CONFIG = {
    "sources": {
        "links": {"files": "{law}-*.npy", "axes": ["time"], "carrier_hz": 3e9, "stages": ["fading"]},
        "lists": {"files": "list.csv", "format": "paths", "metadata": {"law": ODD}},
    },
    "fading": {"level_db": -10},
    "models": {"group_by": ["law"]},
    "validation": {"measurements": 8, "groups": ["links: law=rice", "links: law=lognormal", "lists"]},
}


def validated(folder, config):
    """The target `validation` without the report that it also draws."""
    results = run_campaign(folder, config, ["models"])
    validate(load_campaign(folder / "campaign.yaml"))
    return results


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("campaign"), np.random.default_rng(0)
    for number in range(8):
        steady = 10 ** (rng.normal(6, 0.3) / 20)
        np.save(folder / f"rice-{number}", steady + rng.normal(0, np.sqrt(0.5), (2000, 2)).view(complex).ravel())
        np.save(folder / f"lognormal-{number}", rng.lognormal(0, 1, 2000) + 0j)
    (folder / "list.csv").write_text("delay_ns,aoa_deg,power_db\n10,0,0\n12,3,-3\n90,100,-5\n200,-90,-9\n300,40,-20\n")
    return validated(folder, CONFIG)


def test_a_model_that_holds_is_good_and_one_that_does_not_is_poor(results):
    rows = pd.read_csv(results.folder / "validation/distances.csv", keep_default_na=False)
    verdicts = rows.set_index(["group", "quantity"])["verdict"]
    assert verdicts["links: law=rice", "amplitude_db"] == "good"
    assert "poor" not in verdicts["links: law=rice", "k_rice_db"]
    assert verdicts["links: law=lognormal", "amplitude_db"] == "poor"
    assert verdicts["lists", ""].startswith("not validated: it has no `sounder`")


def test_groups_side_by_side_give_the_same_distances(results):
    path = results.folder / "validation/distances.csv"
    alone = path.read_bytes()
    validate(load_campaign(results.folder.parent / "campaign.yaml"), workers=2)
    assert path.read_bytes() == alone


def test_each_group_has_a_file_with_the_tables_values_and_the_sources_settings(results):
    table = results.table("parameters")
    assert len(list(results.folder.glob("models/*.yaml"))) == table["group"].nunique() == 5
    model = read_model(results.folder / "models" / f"{file_stem('links: law=rice')}.yaml")
    rows = table[table["group"] == model.group]
    assert model.parameters["steady_part"] == pytest.approx(
        dict(zip(rows["parameter"], rows["value"], strict=True)), 1e-5
    )
    assert model.parameters["steady_part"]["k_db"] == pytest.approx(6, abs=0.4)
    assert (model.kind, model.measurements, model.sounder.snapshots) == ("time_variant", 8, 2000)
    assert model.analysis == {"stages": ["fading"], "fading": {"level_db": -10}}
    assert len(pd.read_csv(results.folder / "models/parameters.csv")) == len(table)


def test_names_stay_text_in_latex(results):
    assert r"{lists: law=50\%\_\$x\$\\\& more}" in (results.folder / "models/parameters.tex").read_text()
    assert escaped("[a]\\input{b}\n^~") == r"{[}a{]}\textbackslash{}input\{b\} \textasciicircum{}\textasciitilde{}"
    assert escaped("ü λ/2 ą--") == r"\"{u} $\lambda$/2 (U+0105)-{}-"


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (3.1e-9, 2e-10, r"$(3.10 \pm 0.20) \times 10^{-9}$"),
        (25.316, 1.24, r"$25.3 \pm 1.2$"),
        (0.08123, np.nan, "$0.0812$"),
        (3.0, 0.0, "$3$"),
        (np.nan, 1, "--"),
    ],
)
def test_values_are_rounded_to_their_deviation(value, std, text):
    assert with_deviation(value, std) == text


def test_file_names_differ_and_stay_in_the_folder():
    names = ["a", "A", "a: x=1", "a: x=-1", "../a", "", "\u00e5", "a" * 300]
    stems = {file_stem(name) for name in names}
    assert len(stems) == len(names)
    assert all(len(stem) < 70 and stem.replace("-", "").isalnum() and stem.islower() for stem in stems)


def test_every_quantity_is_a_column(results):
    wanted = {(table, column) for table, columns in QUANTITIES.items() for column in columns}
    wanted |= {(quantity.table, quantity.column) for quantity in COMPARED if quantity.table != "ingest"}
    assert [(table, column) for table, column in wanted if column not in results.table(table)] == []


def test_figures_are_drawn(results, tmp_path):
    saved = save_figures(results, "models", tmp_path) | save_figures(results, "validation", tmp_path)
    drawn = {name for name, outcome in saved.items() if not isinstance(outcome, str)}
    assert drawn >= {"medians", "winners", "parts0", "clusters3", "group0", "group1"}


def test_a_new_grouping_removes_old_models_but_not_a_users_copy(results, tmp_path):
    folder = shutil.copytree(results.folder.parent, tmp_path / "copy")
    shutil.copy(folder / "results/models/links.yaml", folder / "results/models/mine.yaml")
    with pytest.raises(InputError, match=r"a group under validation\.groups"):
        validated(folder, CONFIG | {"models": {}})
    assert sorted(path.stem for path in folder.glob("results/models/*.yaml")) == ["links", "lists", "mine"]
