import os
import pickle
import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from chanproc.errors import InputError
from chanproc.formats import trial
from chanproc.formats.registry import open_file
from chanproc.formats.variables import list_variables, read_variable
from tests.formats.samples import FREQUENCIES, SWEEP, citi, compound, hdf5, ilmenau, mat73, saved, touchstone, written


@pytest.mark.parametrize("compressed", [False, True])
def test_mat_structs_cells_and_types(tmp_path, compressed):
    runs = np.array([(SWEEP,), (2 * SWEEP,)], [("H", object)])
    cells = np.array([np.int16([[1, -2], [3, 4]]), "text"], object)
    savemat(
        tmp_path / "a.mat", {"a": {"b": {"H": SWEEP.astype("c8")}}, "runs": runs, "c": cells}, do_compression=compressed
    )
    listed = {variable.name: variable for variable in list_variables(tmp_path / "a.mat")}
    assert list(listed) == ["a.b.H", "runs(1).H", "runs(2).H", "c{1}", "c{2}"]
    assert listed["a.b.H"].load().dtype == listed["a.b.H"].dtype == np.complex64
    assert_array_equal(listed["runs(2).H"].load(), [2 * SWEEP])
    assert_array_equal(listed["c{1}"].load(), cells[0])
    with pytest.raises(InputError, match="found text"):
        read_variable(tmp_path / "a.mat", "c{2}")


def big_endian_mat(shape, values, compress=False):
    """A double array that is stored as bytes, as MATLAB does with small whole numbers."""
    body = struct.pack(">4I2I2IHH4s", 6, 8, 6, 0, 5, 8, *shape, 1, 1, b"x") + values
    element = struct.pack(">2I", 14, len(body)) + body
    if compress:
        element = struct.pack(">2I", 15, len(zlib.compress(element))) + zlib.compress(element)
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\x01\x00MI" + element


def test_big_endian_mat_in_a_narrow_type(tmp_path):
    found = read_variable(saved(tmp_path, big_endian_mat((2, 2), struct.pack(">HH4B", 4, 2, 1, 2, 3, 4))))
    assert found.dtype == float
    assert_array_equal(found, [[1, 3], [2, 4]])


def test_mat_73_cells_and_struct_arrays(tmp_path):
    def fill(file):
        targets = [file.create_dataset(f"#refs#/{k}", data=compound(k * SWEEP[:, None])).ref for k in (1, 2)]
        file.create_dataset("c", data=targets, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = np.bytes_("cell")
        file.create_dataset("runs/H", data=targets, dtype=h5py.ref_dtype)

    path = saved(tmp_path, mat73(fill))
    assert [variable.name for variable in list_variables(path)] == ["c{1}", "c{2}", "runs(1).H", "runs(2).H"]
    assert_array_equal(read_variable(path, "runs(2).H"), [2 * SWEEP])


def test_hdf5_reaches_no_other_file(tmp_path):
    other = saved(tmp_path, hdf5(lambda file: file.create_dataset("g/x", data=np.ones(4))), "other.h5")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(other), "/g")
        file["through"] = h5py.SoftLink("/link/x")
        file.create_dataset("stored", (4,), "u1", external=[(str(other), 0, 4)])
        layout = h5py.VirtualLayout((4,), float)
        layout[:] = h5py.VirtualSource(str(other), "g/x", (4,))
        file.create_virtual_dataset("virtual", layout)
        file["g/own"] = np.arange(3)
        file["g/loop"] = file["g"]
        file["alias"] = h5py.SoftLink("g/own")
    for name in ("link", "link.x", "through", "stored", "virtual"):
        with pytest.raises(InputError):
            read_variable(tmp_path / "a.h5", name)
    for name in ("alias", "/g/own", "G.Own"):
        assert_array_equal(read_variable(tmp_path / "a.h5", name), [0, 1, 2])


class Marker:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    for name, data in {"a.npy": written(np.save, objects), "a.npz": written(np.savez, H=objects)}.items():
        with pytest.raises(InputError, match="pickled Python objects"):
            read_variable(saved(tmp_path, data, name))
    with pytest.raises(InputError):
        open_file(saved(tmp_path, pickle.dumps(objects[0], 0), "a.s2p"))
    assert not (tmp_path / "unpickled").exists()


def nested(levels):
    return {"a": nested(levels - 1)} if levels else SWEEP


HUGE = {
    "npy shape": written(
        np.lib.format.write_array_header_1_0, {"descr": "<c16", "fortran_order": False, "shape": (10**9,)}
    ),
    "npy header": b"\x93NUMPY\x02\x00\xff\xff\xff\x7f{",
    "mat": big_endian_mat((2**14, 2**14), struct.pack(">II", 9, 2**31)),
    "compressed mat": big_endian_mat((2**14, 2**14), struct.pack(">II", 9, 2**31), compress=True),
    "mat nesting": written(savemat, nested(40)),
    "hdf5": hdf5(lambda file: file.create_dataset("H", (10**6, 1000), complex, chunks=(1, 1000))),
    "hdf5 nesting": hdf5(lambda file: file.create_dataset("a/" * 40 + "H", data=SWEEP)),
    "citi": citi().replace(" 21", " 999999999").encode(),
    "touchstone": ("[Version] 2.0\n[Number of Ports] 99999\n" + touchstone()).encode(),
}


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_claim_is_refused_without_allocating_it(tmp_path, name):
    path = saved(tmp_path, HUGE[name])
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            open_file(path).variables[0].load()
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_damaged_dimension_label_does_not_crash_hdf5(tmp_path):
    def fill(file):
        file.create_dataset("H", data=SWEEP).attrs["DIMENSION_LABELS"] = np.array([b"Frequency"])

    assert open_file(saved(tmp_path, hdf5(fill))).variables[0].known.axes == ("frequency",)


def test_a_file_on_which_hdf5_hangs_is_refused(tmp_path, monkeypatch):
    """A heap object of size 0 keeps some versions of the library in a loop; others raise."""
    monkeypatch.setattr(trial, "CPU_SECONDS", 0.2)
    data = bytearray(ilmenau(SWEEP.reshape(1, 1, 1, -1), FREQUENCIES, np.array([1])))
    first_object = data.index(b"GCOL") + 16
    data[first_object : first_object + 16] = bytes(16)
    with pytest.raises(InputError, match="damaged"):
        open_file(saved(tmp_path, data))


def test_a_crash_in_a_library_is_the_files_fault(tmp_path):
    with pytest.raises(InputError, match="crashes"):
        trial.check_survives(tmp_path, os.abort)
