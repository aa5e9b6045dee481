"""The parameter table for a paper. It needs no LaTeX package."""

import math

import pandas as pd

_GROUPS_ACROSS = 4
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
)


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return "".join(character if character.isprintable() else " " for character in text).translate(_ESCAPES)


def with_deviation(value: float, std: float) -> str:
    """``$25.3 \\pm 1.2$``: two digits of the deviation and the value to match, or three of the value without one."""
    if not math.isfinite(value):
        return "--"
    has_deviation = math.isfinite(std) and std > 1e-9 * abs(value)
    size, digits = (std, 2) if has_deviation else (abs(value) or 1, 3)
    decimals = max(digits - 1 - math.floor(math.log10(size)), 0)
    if has_deviation:
        return f"${value:z.{decimals}f} \\pm {std:.{decimals}f}$"
    return f"${value:z.{0 if value.is_integer() else decimals}f}$"


def parameter_table(fitted: pd.DataFrame) -> str:
    """A `tabular` for each model and up to four groups, with a row for each parameter and a column for each group."""
    lines = ["% Fitted by chanproc. Each entry is a value and its standard error; -- could not be estimated."]
    for model, rows in fitted.groupby("model", sort=False):
        cells = {(r["group"], r["parameter"]): with_deviation(r["value"], r["std"]) for r in rows.to_dict("records")}
        names = rows["group"].unique().tolist()
        for start in range(0, len(names), _GROUPS_ACROSS):
            groups = names[start : start + _GROUPS_ACROSS]
            body = [[escaped(p), *(cells.get((g, p), "--") for g in groups)] for p in rows["parameter"].unique()]
            head, *rest = (" & ".join(row) + r" \\" for row in [list(map(escaped, [str(model), *groups])), *body])
            lines += ["", rf"\begin{{tabular}}{{l{'r' * len(groups)}}}", r"\hline", head, r"\hline", *rest]
            lines += [r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"
