import re

import pytest

from chanproc.campaign.check import check_campaign
from chanproc.campaign.load import load_campaign
from chanproc.campaign.measurements import measurement_id, survey
from tests.helpers import write_campaign
from tests.scenes import ARRAYS, SOURCE, campaign, write_records


def surveyed(folder, pattern, names, sheet=None, **source):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    config = {"sources": {"s": {"files": pattern, **source}}}
    if sheet:
        (folder / "sheet.csv").write_text(sheet)
        config["sheet"] = "sheet.csv"
    return survey(load_campaign(write_campaign(folder, config)))


def test_fields_become_metadata_and_settings(tmp_path):
    names = ["raw/txA_10m.mat", "raw/txA_2.5m.MAT", "raw/notes.txt", "raw/._txA_3m.mat"]
    near, far = surveyed(tmp_path, "raw/tx{site}_{distance_m}m.mat", names).measurements
    assert (near.id, near.file, near.settings.distance_m) == ("s-txA_2.5m", "raw/txA_2.5m.MAT", 2.5)
    assert far.metadata == {"site": "A", "distance_m": "10"}


def test_wildcards_leave_out_results_and_the_files_that_settings_name(tmp_path):
    names = ["a.npy", "day[1]/deep/b.npy", "through.npy", "results/c.npy"]
    found = surveyed(tmp_path, "**/*.npy", names, calibration="through.npy")
    assert [m.file for m in found.measurements] == ["a.npy", "day[1]/deep/b.npy"]


def test_files_are_stacked_in_numeric_order(tmp_path):
    names = [f"{room}/step{k}.s2p" for room in "AB" for k in range(1, 12)]
    first, second = surveyed(tmp_path, "{room}/step{rx}.s2p", names).measurements
    assert (first.file, first.id, second.metadata) == ("A/step{rx}.s2p", "s-A-step", {"room": "B"})
    assert [(str(f.path), f.index) for f in first.files] == [(f"A/step{k + 1}.s2p", {"rx": k}) for k in range(11)]


@pytest.mark.parametrize(
    ("pattern", "names", "message"),
    [
        ("a{rx}.s2p", ["a000.s2p", "a010.s2p", "a030.s2p"], "found no a020.s2p"),
        ("a{rx}_{tx}.s2p", ["a1_1.s2p", "a1_2.s2p", "a2_1.s2p"], "found no a2_2.s2p"),
        ("a{rx}.s2p", ["a1.s2p", "a01.s2p"], "the same number"),
    ],
)
def test_a_faulty_stack_names_the_file(tmp_path, pattern, names, message):
    (measurement,) = surveyed(tmp_path, pattern, names).measurements
    assert message in measurement.fault


def test_a_stack_shorter_than_its_siblings_is_pointed_out(tmp_path):
    whole, short = surveyed(tmp_path, "{room}{rx}.s2p", ["A1.s2p", "A2.s2p", "A3.s2p", "B1.s2p", "B2.s2p"]).measurements
    assert not whole.warnings
    assert "no file for rx 3" in short.warnings[0]


def test_ids_are_safe_and_distinct():
    stems = ["a b", "a_b", "../../x", "=1+1 <b>$(x)", "ü", "é", "x" * 300, "x" * 301, "\udcff", ".."]
    ids = [measurement_id(source, stem) for source in ("s", "..", "") for stem in stems]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,110}", id) for id in ids)


def test_accents_count_alike_however_the_file_system_spells_them(tmp_path):
    found = surveyed(tmp_path, "x/{room}.mat", ["x/ku\u0308che.mat"], "file,floor\nk\u00fcche.mat,2")
    assert found.measurements[0].metadata == {"room": "k\u00fcche", "floor": "2"}


def test_the_sheet_gives_metadata_and_overrides(tmp_path):
    sheet = "File;Room;carrier_hz;paths.max_paths;speed\nraw\\a.mat;hall;2,4 GHz;7;1\nb;lab;;;\nc.mat;gone;;;\n"
    found = surveyed(tmp_path, "raw/*.mat", ["raw/a.mat", "raw/b.mat"], sheet, carrier_hz=5e9, paths={"method": "sage"})
    a, b = found.measurements
    assert (a.settings.carrier_hz, a.settings.paths.max_paths, a.settings.paths.method) == (2.4e9, 7, "sage")
    assert (b.settings.carrier_hz, b.metadata) == (5e9, {"room": "lab"})
    assert not found.problems
    assert "'c.mat'" in found.warnings[0]
    assert "'speed_mps'" in found.warnings[1]


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("file,room\nx/a.mat,1\nx/a.mat,2", "one row for x/a.mat"),
        ("file,room\na.mat,1", "fits both x/a.mat and y/a.mat"),
        ("file,carrier_hz\nx/a.mat,high", "x/a.mat .*carrier_hz: expected"),
        ("file,status\nx/a.mat,good", "'status', which the results use"),
    ],
)
def test_a_doubtful_sheet_is_refused(tmp_path, sheet, message):
    assert re.search(message, "\n".join(surveyed(tmp_path, "*/a.mat", ["x/a.mat", "y/a.mat"], sheet).problems))


@pytest.mark.parametrize(
    ("pattern", "sheet", "source", "hint"),
    [
        ("x/{RX}.mat", None, {}, "call it 'rx'"),
        ("x/*.mat", "file,path.max_paths\n1.mat,3", {}, "call it 'paths.max_paths'"),
        ("x/*.mat", "file,Speed (km/h)\n1.mat,3", {}, "call it 'speed_mps'"),
        ("x/{Room}.mat", "file,Room\n1.mat,3", {}, "'Room' and 'room' are two columns"),
        ("x/*.mat", None, {"metadata": {"distance_m": 3}}, "'distance_m' sets nothing here"),
    ],
)
def test_metadata_that_looks_like_a_setting_is_pointed_out(tmp_path, pattern, sheet, source, hint):
    assert hint in " ".join(surveyed(tmp_path, pattern, ["x/1.mat"], sheet, **source).warnings)


@pytest.mark.parametrize(
    ("changes", "truth", "message"),
    [
        ({"source": {"files": "raw"}}, "", "That is a folder"),
        ({"source": {"files": "~no-such-user/a.npy"}, "results": "~no-such-user"}, "", "found none"),
        ({"results": "raw"}, "", "pass over the results folder"),
        ({"results": "campaign.yaml"}, "", "expected a folder"),
        ({"truth": "truth.csv"}, "file,value\nraw/a.npy,1", "the columns file, table, column and value"),
        ({"truth": "truth.csv"}, "file,table,column,value,rx\nraw/a.npy,links,x,1,first", "under rx, found 'first'"),
        ({"truth": "truth.csv"}, "file,table,column,value\na.npy,links,x,1", "no measurement has the file 'a.npy'"),
    ],
)
def test_check_explains_misplaced_folders_and_a_faulty_truth(tmp_path, changes, truth, message):
    write_records(tmp_path, ["a.npy"])
    (tmp_path / "truth.csv").write_text(truth)
    found = check_campaign(write_campaign(tmp_path, campaign(**changes)))
    assert message in " ".join(found.problems + found.warnings)


def test_check_lists_every_problem_at_once(tmp_path):
    write_records(tmp_path, ["a.npy", "x-y.npy", "x/y.npy"])
    one = SOURCE | {"files": "raw/a.npy"}
    sources = {
        "nothing": SOURCE | {"files": "elsewhere/*.npy"},
        "twins": SOURCE | {"files": "raw/**/*y.npy"},
        "axes": one | {"axes": ["time", "frequency"]},
        "size": one | {"rx_array": "ring"},
        "through": one | {"calibration": "through.npy"},
        "typo": one | {"spacing": 1},
    }
    arrays = ARRAYS | {"ring": {"kind": "uca", "elements": 16, "radius_m": 0.05}}
    text = "\n".join(check_campaign(write_campaign(tmp_path, {"arrays": arrays, "sources": sources})).problems)
    for part in ("'elsewhere/*.npy'", "'twins-x-y'", "axes", "expected 16 rx ports", "through.npy", "'spacing_hz'"):
        assert part in text
    assert not (tmp_path / "results").exists()


def test_check_passes_a_sound_campaign(tmp_path):
    write_records(tmp_path, ["a.npy", "b.npy"])
    findings = check_campaign(write_campaign(tmp_path, campaign()))
    assert (findings.problems, findings.sources) == ([], ["s: 2 x (time 4, rx 4, tx 1, frequency 32)"])
