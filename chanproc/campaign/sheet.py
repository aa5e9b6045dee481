"""Finding each measurement's row in the campaign's sheet."""

import unicodedata
from pathlib import Path, PurePosixPath

from chanproc.errors import InputError
from chanproc.formats.sheet import read_sheet


def composed(name: str) -> str:
    """macOS spells ü as u and two dots, which looks the same and compares unequal."""
    return unicodedata.normalize("NFC", name)


class Sheet:
    """Rows name a measurement in `id`, or in `file` by its path, its name or its name without the ending.

    A column `source` keeps a row to that source.
    """

    def __init__(self, folder: Path, path: Path | None) -> None:
        if path is not None and not (folder / path).is_file():
            raise InputError("sheet", f"the file {path}", "none", f"Its path is relative to {folder}.")
        self._path = path
        self._rows = read_sheet(folder / path) if path is not None else []
        self._numbers: dict[tuple[str, str], list[int]] = {}
        self._used: dict[int, str] = {}
        self.problems: list[str] = []
        for number, row in enumerate(self._rows):
            file = PurePosixPath(row["file"].replace("\\", "/")).as_posix() if row.get("file") else ""
            self._numbers.setdefault(("file", composed(file)) if file else ("id", row.get("id", "")), []).append(number)

    def row(self, source: str, id: str, file: str) -> dict[str, str]:
        """The cells of a measurement's row that are not empty, without those that name it."""
        if not self._rows:
            return {}
        path = PurePosixPath(composed(file))
        keys = dict.fromkeys(
            [("file", str(path)), ("id", id), ("file", path.name), ("file", path.stem), ("id", path.stem)]
        )
        numbers = [
            n for key in keys for n in self._numbers.get(key, []) if self._rows[n].get("source") in (None, "", source)
        ]
        if not numbers:
            return {}
        if len(numbers) > 1:
            self.problems.append(
                str(InputError(str(self._path), f"one row for {file}", str(len(numbers)), "Keep one."))
            )
        for number in numbers:
            if (other := self._used.setdefault(number, file)) != file:
                expected, found = "each row to name one file", f"a row that fits both {other} and {file}"
                self.problems.append(str(InputError(str(self._path), expected, found, "Give their whole paths.")))
        return {
            name: text for name, text in self._rows[numbers[0]].items() if text and name not in ("source", "id", "file")
        }

    def unused_rows(self) -> list[str]:
        """A warning, if there are rows that no measurement has asked for."""
        names = [row.get("file") or row.get("id", "") for n, row in enumerate(self._rows) if n not in self._used]
        listed = ", ".join(repr(name) if name else "no name" for name in names[:5]) + (
            f" and {len(names) - 5} more" if len(names) > 5 else ""
        )
        return [f"{self._path}: no measurement fits the rows for {listed}."] if names else []
