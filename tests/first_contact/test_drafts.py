"""`chanproc inspect` and `chanproc init`: a draft never runs on an unknown, and reads rightly once it is filled in."""

import re

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from scipy.io import savemat

from chanproc.campaign.local import run_locally
from chanproc.cli import main

FREQUENCIES = 5.1e9 + 1e6 * np.arange(32)
TIMES = 2.0 * np.arange(6)
RNG = np.random.default_rng(0)
H = RNG.normal(size=(6, 3, 32)) + 1j * RNG.normal(size=(6, 3, 32))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def chanproc(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def inspected(name, *options):
    result = chanproc("inspect", name, *options)
    assert result.exit_code == 0, result.output
    return result.output


def only_source(text):
    (source,) = yaml.safe_load(text)["sources"].values()
    return source


def unknowns(source):
    return {key for key, value in source.items() if "FILL_IN" in str(value)}


def filled(text, answers):
    """As a user would: a new value on each marked line, or for None the line deleted."""
    for key, value in answers.items():
        text = re.sub(rf"(?m)^( *{key}:) .*FILL_IN.*$", "" if value is None else rf"\1 {value}", text)
    return text


def ingested(folder, text):
    (folder / "campaign.yaml").write_text(text, encoding="utf-8")
    results = run_locally(folder / "campaign.yaml", ["ingest"])
    return results.dataset("ingest", results.ids[0])


def touchstone(path, gain=1.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = (f"{f} 0 0 {gain * h.real} {gain * h.imag} 0 0 0 0" for f, h in zip(FREQUENCIES, H[0, 0], strict=True))
    path.write_text("# Hz S RI R 50\n" + "\n".join(rows) + "\n")


def bare_array():
    np.save("a.npy", H)
    return "a.npy", {"axes": "[time, rx, frequency]", "carrier_hz": "5.116 GHz", "spacing_hz": 1e6, "interval_s": 2}, H


def struct_with_scales():
    savemat("a.mat", {"meas": {"H": H.transpose(2, 1, 0), "freq": FREQUENCIES / 1e9, "t": TIMES * 1e3}})
    return "a.mat", {"axes": "[frequency, rx, time]", "frequency_unit": "GHz", "time_unit": "ms"}, H


def separate_parts():
    np.savez("a.npz", H_real=H[0, 0].real, H_imag=H[0, 0].imag, f=FREQUENCIES)
    return "a.npz", {}, H[0, 0]


def several_channels():
    np.savez("a.npz", near=H[0, 0], far=H[1, 0], freq_mhz=FREQUENCIES / 1e6)
    return "a.npz", {"variable": "far"}, H[1, 0]


def levels_in_db():
    np.savez("a.npz", level=20 * np.log10(abs(H[0, 0])), f=FREQUENCIES)
    return "a.npz", {"values": "db"}, abs(H[0, 0])


def impulse_response_beside_its_frequencies():
    np.savez("a.npz", cir=np.fft.ifft(np.fft.ifftshift(H[0, 0])), f=FREQUENCIES)
    return "a.npz", {"axes": "[delay]", "carrier_hz": 5.116e9, "spacing_hz": 1e6, "interval_s": None}, H[0, 0]


def fastcw_as_text():
    np.savetxt("a.txt", np.column_stack([H[0, 0].imag, H[0, 0].real]).ravel())
    return "a.txt", {"part_order": "imag_real", "carrier_hz": "14 GHz", "interval_s": "1 ms"}, H[0, 0]


def transfer_of_unknown_form():
    with open("a.bin", "wb") as file:  # noqa: PTH123
        file.write(b"#A" + (32 * 16).to_bytes(2, "big") + H[0, 0].astype(">c16").tobytes())
    return "a.bin", {"format": "form3", "carrier_hz": 5.116e9, "spacing_hz": 1e6}, H[0, 0]


def table_without_a_unit():
    columns = np.column_stack([FREQUENCIES / 1e9, H[0, 0].real, H[0, 0].imag])
    np.savetxt("a.csv", columns, delimiter=",", header="frequency,real,imag", comments="")
    return "a.csv", {"frequency_unit": "GHz"}, H[0, 0]


@pytest.mark.parametrize(
    "make",
    [
        bare_array,
        struct_with_scales,
        separate_parts,
        several_channels,
        levels_in_db,
        impulse_response_beside_its_frequencies,
        fastcw_as_text,
        transfer_of_unknown_form,
        table_without_a_unit,
    ],
)
def test_each_unknown_stops_a_run_and_the_filled_draft_reads_the_channel(folder, make):
    name, answers, channel = make()
    draft = inspected(name)
    assert unknowns(only_source(draft)) == set(answers)
    for left in answers:
        (folder / "partly.yaml").write_text(filled(draft, {key: x for key, x in answers.items() if key != left}))
        checked = chanproc("check", "partly.yaml")
        assert checked.exit_code != 0 and "FILL_IN" in checked.output, left
    read = ingested(folder, filled(draft, answers))
    np.testing.assert_allclose(read["H"].squeeze(), channel, rtol=1e-6)
    if read.sizes["frequency"] > 1:
        np.testing.assert_allclose(read["frequency"], FREQUENCIES)
    if read.sizes["time"] == len(TIMES):
        np.testing.assert_allclose(read["time"], TIMES)


def test_inspect_lists_variables_and_offers_the_numbers_that_it_does_not_trust():
    savemat("a.mat", {"H": H, "fc": 5.2e9, "note": "corridor"})
    draft = inspected("a.mat")
    assert "format array" in draft and re.search(r"H +6 x 3 x 32 +complex128", draft)
    assert re.search(r"carrier_hz: FILL_IN .*fc = 5.2e\+09", draft)


def test_axes_of_equal_length_are_not_told_apart():
    np.savez("a.npz", H=np.ones((32, 32), complex), f=FREQUENCIES)
    assert only_source(inspected("a.npz"))["axes"] == ["FILL_IN", "FILL_IN"]


def test_a_named_variable_gets_the_scales_of_its_own_struct():
    savemat("a.mat", {"low": {"H": H[0, 0], "f": FREQUENCIES}, "high": {"H": H[0, 0], "f": 2 * FREQUENCIES}})
    assert only_source(inspected("a.mat", "--variable", "high.H"))["frequency_variable"] == "high.f"


@pytest.mark.parametrize("name", ["a: #b {c} *.s2p", "true", "two\nlines.s2p", "büro 1e3.s2p"])
def test_any_file_name_stays_a_name(folder, name):
    touchstone(folder / name)
    np.testing.assert_allclose(ingested(folder, inspected(name))["H"].squeeze(), H[0, 0])


def test_a_foreign_file_is_refused_with_its_cause(folder):
    (folder / "notes.txt").write_text("moved the cart\n")
    result = chanproc("inspect", "notes.txt")
    assert result.exit_code == 1 and "expected a measurement" in result.output and "moved the cart" in result.output


def test_init_makes_a_source_of_each_kind_of_file(folder):
    for site in (1, 2, 10):
        touchstone(folder / "office" / f"site{site}_rx{site + 3}.s2p")
    for name in ("east", "west"):
        touchstone(folder / "hall" / f"{name}.s2p")
    touchstone(folder / "hall" / "through.s2p", gain=2)
    np.save(folder / "drive.npy", H[:, 0, 0])
    (folder / "office" / "site0_rx0.s2p").write_bytes(b"")
    (folder / "notes.txt").write_text("moved the cart\n")
    (folder / "sheet.csv").write_text("file,height_m\nhall/east.s2p,1.5\n")

    result = chanproc("init", ".")
    assert result.exit_code == 0 and "Passed over notes.txt" in result.output
    draft = (folder / "campaign.yaml").read_text()
    settings = yaml.safe_load(draft)
    assert settings["sheet"] == "sheet.csv"
    assert {name: source["files"] for name, source in settings["sources"].items()} == {
        "drive": "drive.npy",
        "hall": ["hall/east.s2p", "hall/west.s2p"],
        "office": "office/site{site}_rx{rx_number}.s2p",
    }
    assert unknowns(settings["sources"]["hall"]) == {"calibration"} and "perhaps hall/through.s2p" in draft
    assert not unknowns(settings["sources"]["office"]) and chanproc("check", "campaign.yaml").exit_code != 0

    (folder / "office" / "site0_rx0.s2p").unlink()
    answers = {"axes": "[time]", "carrier_hz": 2.4e9, "spacing_hz": None, "interval_s": 0.1}
    (folder / "campaign.yaml").write_text(filled(draft, answers | {"calibration": "hall/through.s2p"}))
    results = run_locally(folder / "campaign.yaml", ["ingest"])
    assert len(results.ids) == 6
    np.testing.assert_allclose(results.dataset("ingest", "hall-east")["H"], 0.5)

    assert chanproc("init", ".", "--out", "elsewhere/second.yaml").exit_code == 0
    second = yaml.safe_load((folder / "elsewhere" / "second.yaml").read_text())["sources"]
    assert list(second) == list(settings["sources"]) and second["drive"]["files"] == "../drive.npy"


def test_init_keeps_files_with_other_variables_apart(folder):
    savemat("CIR.mat", {"response": H})
    savemat("CTF.mat", {"transfer": H})
    assert chanproc("init", ".").output.count("1 file") == 2


def test_init_overwrites_nothing_and_refuses_a_folder_without_measurements(folder):
    assert "expected measurements, found no files" in chanproc("init", ".").output
    touchstone(folder / "a.s2p")
    (folder / "campaign.yaml").write_text("mine")
    assert "--out" in chanproc("init", ".").output and (folder / "campaign.yaml").read_text() == "mine"
