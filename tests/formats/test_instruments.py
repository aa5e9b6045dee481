import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from chanproc.errors import InputError
from chanproc.formats.base import ReadOptions
from chanproc.formats.sigmf import companions
from tests.formats import samples
from tests.formats.samples import FREQUENCIES, SWEEP, channel_of, saved

TWO_PORT = "# Hz S RI R 50\n"


def test_form1_reference_points(tmp_path):
    data = bytes.fromhex("000040000001 400000000000 c000600000ff 7fff800000f6 12345678abf9 274972e10000")
    data += bytes.fromhex("e9ca877500f8 800ddc8600f6")
    expected = [1, 0.5j, 0.375 - 0.25j, -(2**-10) + 32767j * 2**-25, complex(0x5678, 0x1234) * 2**-22]
    found = channel_of(saved(tmp_path, data), format_name="fastcw").load()
    assert_array_equal(found[:5], expected)
    printed_by_hp = [0.897491 + 0.306915j, -3.67867e-3 - 0.67782e-3j, -2.70664e-4 - 9.76175e-4j]
    assert_allclose(found[5:], printed_by_hp, rtol=5e-6)


@pytest.mark.parametrize(("scale", "ending"), [(1e-25, b""), (1e12, b""), (1, b"\n"), (1, b"\r\n")])
def test_a_stream_on_any_scale_or_with_a_line_end(tmp_path, scale, ending):
    path = saved(tmp_path, samples.form1(scale * SWEEP) + ending)
    assert_allclose(channel_of(path, format_name="fastcw").load(), scale * SWEEP, rtol=1e-4)


@pytest.mark.parametrize("start", [b"#A", b"\xff\xfe", b"\xfe\xff", b"\x00\x04", b"PK"])
def test_a_stream_may_start_like_something_else(tmp_path, start):
    found = channel_of(saved(tmp_path, start + samples.form1()[2:]))
    assert_allclose(found.load()[1:], SWEEP[1:], rtol=1e-4)


def test_a_stream_that_slipped_is_refused(tmp_path):
    data = samples.form1()
    with pytest.raises(InputError, match="lost bytes"):
        channel_of(saved(tmp_path, data[:31] + data[34:-3]), format_name="fastcw")


@pytest.mark.parametrize("prefix", [32, 256, 512, 768])
def test_lif_copies_with_a_prefix_and_padding(tmp_path, prefix):
    data = b"\x80\x00HFSLIF".ljust(prefix, b"\0") + samples.lif(samples.basic_numbers()) + b"stale sector"
    assert_allclose(channel_of(saved(tmp_path, data)).load(), SWEEP)


def test_order_of_the_parts_in_text(tmp_path):
    pairs = samples.lines("{:.12f} {:.12f}", SWEEP.real, SWEEP.imag)
    assert_allclose(channel_of(saved(tmp_path, pairs), None, "fastcw").load(), 1j * SWEEP.conj())
    assert_allclose(channel_of(saved(tmp_path, pairs), None, "fastcw", ReadOptions("real_imag")).load(), SWEEP)
    assert_allclose(channel_of(saved(tmp_path, "Re Im\n" + pairs), None, "fastcw").load(), SWEEP)


def test_several_transfers_are_snapshots_and_a_formatted_trace_is_real(tmp_path):
    data = 3 * samples.transfer(abs(SWEEP).astype(">c16").tobytes())
    found = channel_of(saved(tmp_path, data), format_name="form3")
    assert (found.known.axes, found.dtype) == (("time", "frequency"), float)
    assert_array_equal(found.load(), [abs(SWEEP)] * 3)


@pytest.mark.parametrize(
    ("frequencies", "axes", "shape"),
    [
        (np.full(21, 2e9), ("time",), (21,)),
        (np.tile(FREQUENCIES[:7], 3), ("time", "frequency"), (3, 7)),
        (FREQUENCIES[::-1], ("frequency",), (21,)),
    ],
)
@pytest.mark.parametrize("write", [samples.touchstone, samples.touchstone_2, samples.table])
def test_no_row_is_lost_after_a_drop_in_frequency(tmp_path, write, frequencies, axes, shape):
    found = channel_of(saved(tmp_path, write(SWEEP, frequencies)))
    assert found.known.axes == axes
    assert found.known.carrier_hz == (2e9 if axes == ("time",) else None)
    assert_allclose(found.load(), SWEEP.reshape(shape), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "variable", "expected"),
    [
        ("a.s2p", TWO_PORT + "5 11 0 21 0 12 0 22 0\n6 0 0 1 0 0 0 0 0\n4 .7 .6 69 .4\n", "S21", [21, 1]),
        ("a.s2p", "# R 50 RI hz\n5 11 0 21 0\n12 0 22 0\n", "s12", [12]),
        ("a.s1p", "#\n2 3 90\n", None, [3j]),
        ("a.s1p", "# Hz Z RI R 50\n2 3 0\n", None, [0.5]),
        ("a.s3p", TWO_PORT + "5 11 0 12 0 13 0\n21 0 22 0 23 0\n31 0 32 0 33 0\n", "S[3,1]", [31]),
        (
            "a.ts",
            f"[Version] 2.0\n{TWO_PORT}[Number of Ports] 2\n[Matrix Format] Upper\n5 11 0 12 0 22 0\n",
            "S21",
            [12],
        ),
    ],
)
def test_touchstone_layouts(tmp_path, name, text, variable, expected):
    assert_allclose(channel_of(saved(tmp_path, text, name), variable).load(), expected, atol=1e-12)


def test_citi_packages_lists_and_missing_axes(tmp_path):
    memory = "CITIFILE A.01.00\nNAME MEMORY\nVAR FREQ MAG 2\nDATA S RI\nBEGIN\n1,2\n3,4\nEND\n"
    timed = "CITIFILE A.01.01\nVAR TIME MAG 2\nDATA S[2,1] DBANGLE\n"
    timed += "VAR_LIST_BEGIN\n0\n.5\nVAR_LIST_END\nBEGIN\n20,90\n0,0\nEND\n"
    path = saved(tmp_path, memory + timed)
    first, second = channel_of(path, "package1.S"), channel_of(path, "package2.S21")
    assert (first.known.frequency_hz, second.known.axes) == (None, ("time",))
    assert_allclose(
        [first.load(), second.load(), second.known.time_s], [[1 + 2j, 3 + 4j], [10j, 1], [0, 0.5]], atol=1e-9
    )
    with pytest.raises(InputError, match="one channel"):
        channel_of(path)


@pytest.mark.parametrize(
    ("text", "variable", "expected"),
    [
        (
            "#\nfreq[Hz];re:Trc1_S31;im:Trc1_S31;re:Trc2_S41;im:Trc2_S41;\n1e9;1;2;3;4;\n2e9;0;0;5;6;\n",
            "S41",
            [3 + 4j, 5 + 6j],
        ),
        ('BEGIN CH1_DATA\nFreq(Hz),"A,1"(REAL),"A,1"(IMAG)\n1e9,1,2\n2e9,3,4\nEND\n', "A,1", [1 + 2j, 3 + 4j]),
        ("! DATA Freq,S21\n! FREQ UNIT GHz\n! DATA UNIT dB\nBEGIN\n1,-20\n2,-40\nEND\n", "S21", [0.1, 0.01]),
        ("PNT,FREQ1.GHZ,REAL1,IMAG1\n1,1,1,2\n2,2,3,4\n", None, [1 + 2j, 3 + 4j]),
        ("# Frequency (MHz)  S21 (dB)  Phase (rad)\n1000 20 3.14159265359\n2000 0 0\n", "S21", [-10, 1]),
        ("Points,2,3\nfreq,mag,phase,note\nGHz,dB,°,\n1,20,90,door open\n2,0,0,\n", None, [10j, 1]),
        ("f_hz;db;deg\n1000000000;-20,000;90,000\n2000000000;-40,000;180,000\n", None, [0.1j, -0.01]),
        ("frequency,amplitude,angle,snr_db\n1e9,2,-90,30\n2e9,1,180,30\n", None, [-2j, -1]),
        (
            "!PARAMETER:,S11,S21\nPNT,FREQ1.GHZ,REAL1,IMAG1,FREQ2.GHZ,REAL2,IMAG2\n1,1,0,0,1,1,2\n2,2,0,0,2,3,4\n",
            "S21",
            [1 + 2j, 3 + 4j],
        ),
        ("Freq(Hz),S21 Log Mag,S21 Phase(°),S21 Delay(s)\n1e9,20,90,1e-9\n2e9,0,0,2e-9\n", None, [10j, 1]),
        ("f_hz,S11 re,S11 im,S21 dB\n1e9,1,2,20\n2e9,3,4,0\n", None, [10, 1]),
        ("freq;reTrc1_S21;imTrc1_S21;\n1e9;1;2;\n2e9;3;4;\n", "S21", [1 + 2j, 3 + 4j]),
        ("freqkHz,magdB,phaseDeg\n1e6,20,90\n2e6,0,0\n", None, [10j, 1]),
        ("f_hz,re,im\n1e9,,\n2e9,3,4\n", None, [np.nan, 3 + 4j]),
    ],
)
def test_tables_as_analysers_and_people_write_them(tmp_path, text, variable, expected):
    found = channel_of(saved(tmp_path, text), variable)
    assert_allclose(found.load(), expected, atol=1e-9)
    assert_allclose(found.known.frequency_hz, [1e9, 2e9])


def test_a_long_table_is_laid_out_by_its_axes(tmp_path):
    rows = [f"{f},{rx},{t},{t + rx},{f}\n" for f in (3, 2) for rx in (1, 2) for t in (0, 10, 20)]
    found = channel_of(saved(tmp_path, "f_ghz,rx,time (ms),I,Q\n" + "".join(rows)))
    assert found.known.axes == ("time", "rx", "frequency")
    assert_allclose(found.known.time_s, [0, 0.01, 0.02])
    assert found.load()[2, 0, 1] == 21 + 3j


def test_a_column_of_levels_is_not_taken_for_fast_cw(tmp_path):
    levels = samples.lines("{:.1f}", np.arange(-20, 20))
    assert_allclose(channel_of(saved(tmp_path, "level (dB)\n" + levels)).load(), 10 ** (np.arange(-20, 20) / 20))
    with pytest.raises(InputError, match="ambiguous"):
        channel_of(saved(tmp_path, levels.replace("-", "")))


def test_stated_columns_replace_unclear_ones(tmp_path):
    path = saved(tmp_path, "Frequency, Formatted Data, Formatted Data\n+1.0E+009, +1.0E+000, +2.0E+000\n2, 3, 4\n")
    with pytest.raises(InputError, match="`columns`"):
        channel_of(path)
    assert_array_equal(channel_of(path, options=ReadOptions(columns=("f_hz", "re", "im"))).load(), [1 + 2j, 3 + 4j])


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("touchstone", samples.touchstone(SWEEP, np.r_[FREQUENCIES[:15], FREQUENCIES[:6]]), "at point 16 of 21"),
        ("touchstone", "[Number of Ports] 2\n" + TWO_PORT + "1 2 3\n2 2 3\n3 2 3\n", "9 numbers"),
        ("touchstone", "1 2 3\n", "option line"),
        ("touchstone", TWO_PORT + "1 2 3\n# GHz S DB R 50\n2 2 3\n", "another in line 3"),
        ("touchstone", "# ms S RI R 50\n1 2 3\n", "'ms'"),
        ("touchstone", "# Hz Y RI R 50\n1 2 3\n", "Y-parameters"),
        ("fastcw", "12,34\n56,78\n", "ambiguous"),
        ("fastcw", "#DIV/0!,0.5\n0.1,0.2\n", "line 1"),
        ("fastcw", "0.1,0.2\n" * 9 + "0.3,\n,0.4\n", "line 10"),
        ("table", "f_hz,re,im\n1e9,0,5,0,25\n", "ambiguous"),
        ("table", "f_mhz;re;im\n2.000;1;2\n3.000;1;2\n", "ambiguous"),
        ("table", "freq,re,im\n2.4,1,2\n2.5,1,2\n", "`frequency_unit`"),
        ("table", "f_hz,mag,phase\n1e9,1,0.5\n2e9,1,0.7\n", "degrees or radians"),
        ("table", "f_hz,mag,deg\n1e9,-60,5\n2e9,-61,7\n", "in dB"),
        ("table", "f_hz,S21 dB,S12 deg\n1e9,-60,5\n2e9,-61,7\n", "pair up"),
        ("table", "f_hz,re,im\n1e9,1,2\n#DIV/0!,1,2\n3e9,1,2\n", "line 3"),
        ("paths", "delay,aoa_deg,power_db\n1,2,3\n", "delay_ns or"),
        ("paths", "delay_ns,eoa_deg,power_db\n1,120,3\n", "from the horizon"),
        ("paths", "source,id,file,delay_ns,power_db\ns,a,a,1,2\ns,b,b,1,2\n", "2 ids"),
    ],
    ids=lambda value: value[:20],
)
def test_what_would_be_a_guess_is_refused(tmp_path, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        channel_of(saved(tmp_path, text), format_name=kind)


@pytest.mark.parametrize(
    ("datatype", "stored"),
    [("ci16_be", np.array([16384, -32768, 0, 8192], ">i2")), ("cu8", np.uint8([192, 0, 128, 160]))],
)
def test_sigmf_pair_with_two_channels(tmp_path, datatype, stored):
    meta = saved(tmp_path, samples.sigmf_meta(datatype, num_channels=2), "a.sigmf-meta")
    data = saved(tmp_path, 3 * stored.tobytes(), "a.sigmf-data")
    assert companions(meta) == [data]
    for path in (meta, data):
        found = channel_of(path)
        assert_array_equal(found.load(), [[0.5 - 1j, 0.25j]] * 3)
        assert (found.known.carrier_hz, found.known.interval_s) == (14e9, 1e-3)
    saved(tmp_path, stored.tobytes()[:-1], "a.sigmf-data")
    with pytest.raises(InputError, match="cut off"):
        channel_of(meta)


def test_sigmf_keeps_the_pauses_between_captures(tmp_path):
    captures = [{"core:sample_start": 0, "core:global_index": 50}, {"core:sample_start": 2, "core:global_index": 60}]
    saved(tmp_path, samples.sigmf_meta(captures=captures), "a.sigmf-meta")
    found = channel_of(saved(tmp_path, SWEEP[:4].astype("<c8").tobytes(), "a.sigmf-data"))
    assert_allclose(found.known.time_s, [0, 0.001, 0.01, 0.011])


def test_s21_is_the_default_beside_a_simulators_other_arrays(tmp_path):
    head = "CITIFILE A.01.00\nVAR FREQ MAG 1\nDATA S[1,1] RI\nDATA S[2,1] RI\nDATA PORTZ[1] RI\n"
    assert channel_of(saved(tmp_path, head + 3 * "BEGIN\n1,2\nEND\n")).name == "S[2,1]"
