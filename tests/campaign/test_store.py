import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from chanproc import store
from chanproc.channel import Channel, channel_dataset, variable
from chanproc.errors import InputError
from chanproc.results import read_csv, text_columns, write_csv
from chanproc.stages.columns import LINKS, PATHS, Column, table_rows


def sample():
    h = (np.arange(24).reshape(2, 1, 3, 4) * (1 - 2j)).astype(np.complex64)
    dataset = channel_dataset(h, 1e9 + np.arange(4), 1e9, times=[1.7e9, 1.7e9 + 1e-3], route=[0, 0.1])
    return dataset.assign(
        text=variable("window", np.array(["Büro", ""], object)),
        flag=variable("window", [True, False]),
        empty=variable(("path", "window"), np.zeros((0, 2)), "s"),
        scalar=variable((), 1.5, "Hz", "a number"),
    )


def test_xarray_and_h5py_read_what_was_written(tmp_path):
    store.write(tmp_path / "a.nc", sample())
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as independent:
        xr.testing.assert_equal(independent, sample())
        xr.testing.assert_identical(independent, store.read(tmp_path / "a.nc"))
        assert independent.attrs["format_version"] == 1
    with h5py.File(tmp_path / "a.nc") as file:
        assert file["H"][1, 0, 2, 3] == 23 - 46j
        assert file["scalar"].attrs["units"] == "Hz"


def test_a_large_variable_is_written_and_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "BLOCK_BYTES", 1000)
    h, asked = np.arange(800).reshape(100, 2, 1, 4) * 1j, []
    lazy = store.Streamed(h.shape, h.dtype, lambda start, stop: asked.append(stop - start) or h[start:stop])
    store.write(tmp_path / "a.nc", channel_dataset(lazy, np.arange(4), 2))
    assert max(asked) == 7
    opened = store.read(tmp_path / "a.nc")
    np.testing.assert_array_equal(Channel(opened).read(40, 43), h[40:43])
    np.testing.assert_array_equal(opened["H"][::-3, 1].values, h[::-3, 1])


def test_a_failed_write_leaves_the_old_result(tmp_path):
    store.write(tmp_path / "a.nc", sample())
    with pytest.raises(ValueError, match="no units"):
        store.write(tmp_path / "a.nc", xr.Dataset({"x": ("window", [1.0])}))
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
    xr.testing.assert_equal(store.read(tmp_path / "a.nc"), sample())


def test_a_newer_format_is_refused_by_name(tmp_path):
    store.write(tmp_path / "a.nc", sample().assign_attrs(format_version=99))
    with pytest.raises(InputError, match=r"a\.nc: .* found format version 99\. Upgrade"):
        store.read(tmp_path / "a.nc")


def test_columns_convert_units_and_number_ragged_rows():
    dataset = xr.Dataset(
        {
            "path_window": variable("path", [0, 0, 2]),
            "delay": variable("path", [1e-9, 2e-9, 3e-9], "s"),
            "aoa": variable("path", [np.pi / 2, 0, np.nan], "rad"),
            "gain": variable(("tx", "window", "rx"), [[[100.0]], [[0.1]]], "1"),
        }
    )
    columns = [Column(PATHS, "delay_ns", ""), Column(PATHS, "aoa_deg", ""), Column(LINKS, "gain_db", "")]
    rows = table_rows(dataset, columns)
    np.testing.assert_allclose(pd.DataFrame(rows["paths"]), [[0, 0, 1, 90], [0, 1, 2, 0], [2, 0, 3, np.nan]])
    np.testing.assert_allclose(pd.DataFrame(rows["links"]), [[0, 0, 0, 20], [0, 0, 1, -10]])
    with pytest.raises(ValueError, match="cannot show"):
        table_rows(dataset, [Column(PATHS, "delay_hz", "")])


def test_text_stays_text_in_a_table(tmp_path):
    texts = ["=1+1", "-3", "@x", "'quoted", 'a,"b"\nc', "NA", "007", ""]
    table = pd.DataFrame({"=name": texts, "start_s": 1.7e9 + 1e-6 * np.arange(8), "k_db": [-np.inf, np.nan] * 4})
    write_csv(tmp_path / "t.csv", table)
    as_spreadsheet = pd.read_csv(tmp_path / "t.csv", header=None, keep_default_na=False)[0]
    assert not as_spreadsheet.str.startswith(("=", "-", "@")).any()
    back = read_csv(tmp_path / "t.csv", text_columns(table))
    assert back["=name"].tolist() == texts
    np.testing.assert_allclose(back["start_s"] - 1.7e9, 1e-6 * np.arange(8), atol=5e-7)
    np.testing.assert_array_equal(back["k_db"], table["k_db"])
