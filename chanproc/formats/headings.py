"""What the name of a table's column says: ``Freq(GHz)``, ``S21(DB)``, ``re:Trc1_S21``, ``"A,1"(IMAG)``, ``t_ms``."""

import re
from dataclasses import dataclass

from chanproc.formats.base import FREQUENCY_UNITS, TIME_UNITS

_ROLE_WORDS = {
    "frequency": "f freq frequency frequencies frequenz stimulus",
    "time": "t time timestamp zeit",
    "delay": "delay tau",
    "rx": "rx",
    "tx": "tx",
    "real": "re real i",
    "imag": "im imag imaginary q",
    "db": "db dbm logmag mlog",
    "linear": "lin linear linmag mlin",
    "magnitude": "mag magnitude abs amp ampl amplitude",
    "degrees": "deg degree degrees",
    "radians": "rad radian radians",
    "phase": "phase phas ph ang angle arg",
}
_ROLES = {word: role for role, words in _ROLE_WORDS.items() for word in words.split()}
_AXIS_UNITS = {"frequency": FREQUENCY_UNITS, "time": TIME_UNITS, "delay": TIME_UNITS, "rx": {}, "tx": {}}
_FILLERS = {"log", "part", "u", "in", "data", "formatted", "unwrapped", "index", "port"}
_PARAMETER = re.compile(r"(?<![a-z])(re|im|db|mag|ang)?(s\[?[0-9]+(?:[,_][0-9]+)?\]?)")
_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=dB|kHz)|(?<=[a-z]{2})(?=[A-Z])(?<!d(?=B))(?<!k(?=Hz))")
AXIS_ROLES = tuple(_AXIS_UNITS)


@dataclass(frozen=True)
class Heading:
    """A column's role (empty if it has none), the trace that it is a part of, and for an axis the factor to SI."""

    text: str
    role: str = ""
    trace: str = ""
    factor: float | None = None


def read_heading(text: str) -> Heading:
    lowered = _CAMEL_CASE.sub(" ", text).casefold().replace("\u03bc", "u").replace("°", " deg ")
    lowered = re.sub(r"\blog[ _]mag(nitude)?", "logmag", lowered)
    parameter = _PARAMETER.search(lowered)
    if parameter:
        lowered = lowered.replace(parameter[0], f" {parameter[1] or ''} ")
    words = re.findall(r"[^\W\d_]+|[0-9]+", lowered)
    roles = {_ROLES[word] for word in words if word in _ROLES}
    others = [word for word in words if word not in _ROLES and word not in _FILLERS]
    for part in ("db", "degrees", "radians", "real", "imag", "linear", "phase", "magnitude"):
        if part in roles:
            trace = "".join(word for word in words if word in others or _ROLES.get(word) in AXIS_ROLES)
            return Heading(text, part, (re.sub(r"[\[\]]", "", parameter[2]) if parameter else trace).upper())
    if parameter:  # such as the group delay of S21, which is no axis
        return Heading(text)
    for axis, units in _AXIS_UNITS.items():
        factor = next((units[word] for word in words if word in units), None)
        if (axis in roles and (units or not others)) or (axis == "frequency" and factor and len(words) == 1):
            return Heading(text, axis, factor=factor)
    return Heading(text)
