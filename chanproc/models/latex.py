"""The parameter table for a paper. It needs no LaTeX package."""

import math
import textwrap
import unicodedata
from collections.abc import Iterator

import pandas as pd

_PAGE, _HEADING = 70, 18  # widths in characters
_IN_THE_FONTS = "ßæÆøØœŒłŁµ°±–—"  # noqa: RUF001
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_NAMES = "alpha beta gamma delta theta lambda mu pi rho sigma tau phi omega Delta Omega leq geq times"
_SYMBOLS = dict(zip("αβγδθλμπρστφωΔΩ≤≥\u00d7", _NAMES.split(), strict=True))
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
    | {'"': r"\texttt{\char34}", "`": "{`}"}
)


def escaped(text: str) -> str:
    """Text that plain pdfLaTeX prints as it is. A character that its fonts lack is given by its Unicode number."""
    return "".join(map(_character, unicodedata.normalize("NFC", text))).replace("--", "-{}-")


def _character(character: str) -> str:
    if not character.isprintable():
        return " "
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if character.isascii() or character in _IN_THE_FONTS:
        return character.translate(_ESCAPES)
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"$\\{_SYMBOLS[character]}$" if character in _SYMBOLS else f"(U+{ord(character):04X})"


def with_deviation(value: float, std: float) -> str:
    """``$25.3 \\pm 1.2$``: two digits of the deviation and the value to match, or three of the value without one."""
    if not math.isfinite(value):
        return "--"
    has_deviation = math.isfinite(std) and std > 1e-9 * abs(value)
    size, digits = (std, 2) if has_deviation else (abs(value) or 1, 3)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    if (power := math.floor(math.log10(max(abs(value), size)))) < -4:
        mantissa = with_deviation(value / 10**power, std / 10**power).strip("$")
        return f"${f'({mantissa})' if has_deviation else mantissa} \\times 10^{{{power}}}$"
    if has_deviation:
        return f"${value:z.{decimals}f} \\pm {std:.{decimals}f}$"
    return f"${value:z.{0 if value.is_integer() else decimals}f}$"


def parameter_table(fitted: pd.DataFrame) -> str:
    """A `tabular` for each model and as many groups as fit a page: a row is a parameter, and a column a group."""
    lines = ["% Fitted by chanproc. Each entry is a value and its standard error; -- could not be estimated."]
    for model, rows in fitted.groupby("model", sort=False):
        cells = {(r["group"], r["parameter"]): with_deviation(r["value"], r["std"]) for r in rows.to_dict("records")}
        room = _PAGE - max(len(name) for name in [str(model), *rows["parameter"]])
        for groups in _across(rows["group"].unique().tolist(), room):
            body = [[escaped(p), *(cells.get((g, p), "--") for g in groups)] for p in rows["parameter"].unique()]
            head, *rest = (" & ".join(row) + r" \\" for row in [[escaped(str(model)), *map(_heading, groups)], *body])
            lines += ["", rf"\begin{{tabular}}{{l{'r' * len(groups)}}}", r"\hline", head, r"\hline", *rest]
            lines += [r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def _heading(group: str) -> str:
    lines = [escaped(line) for line in textwrap.wrap(group, _HEADING)]
    return r"\shortstack[r]{" + r"\\".join(lines) + "}" if len(lines) > 1 else escaped(group)


def _across(groups: list[str], room: int) -> Iterator[list[str]]:
    count = max(room // (min(max(14, *map(len, groups)), _HEADING) + 2), 1)
    return (groups[start : start + count] for start in range(0, len(groups), count))
