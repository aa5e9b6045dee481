"""The instruments' files: MATLAB exports, and the three forms of an HP 8510B's FASTCW record, imaginary part first."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np
from scipy.io import savemat

from chanproc.channel import ComplexArray

_POINT = np.dtype([("imag", ">i2"), ("real", ">i2"), ("unused", "u1"), ("exponent", "i1")])
_END_OF_LIF = b"\xff\xff"
_MAT_TEXT = 116


def form1_bytes(samples: ComplexArray) -> bytes:
    """The analyser's own stream: two 16-bit mantissas and their common exponent e, worth ``mantissa * 2**(e - 15)``."""
    largest = np.maximum(np.abs(samples.real), np.abs(samples.imag))
    exponent = np.frexp(largest * (1 + 2.0**-15))[1]  # the factor leaves room to round up
    mantissa = np.round(samples * 2.0 ** (15 - exponent))
    points = np.zeros(samples.size, _POINT)
    points["imag"], points["real"], points["exponent"] = mantissa.imag, mantissa.real, exponent
    return points.tobytes()


def decimal_text(samples: ComplexArray) -> bytes:
    """What the controller's BASIC program saves, after transfer as text: one number on each line."""
    return b"".join(number + b"\r\n" for number in _numbers(samples))


def lif_records(samples: ComplexArray) -> bytes:
    """The same numbers as they lie on the controller's disk: each a record with its length, padded to even size."""
    records = (len(text).to_bytes(2, "big") + text + b" " * (len(text) % 2) for text in _numbers(samples))
    return b"".join(records) + _END_OF_LIF


def _numbers(samples: ComplexArray) -> list[bytes]:
    return [b"% .12G" % part for part in np.column_stack([samples.imag, samples.real]).ravel()]


def mat_file(variables: Mapping[str, Any]) -> bytes:
    """A MATLAB file of version 5. Its header has no date, so that the same values give the same bytes."""
    stream = BytesIO()
    savemat(stream, dict(variables))
    return b"MATLAB 5.0 MAT-file, synthetic data from chanproc".ljust(_MAT_TEXT) + stream.getvalue()[_MAT_TEXT:]
