"""A draft's lines, and how they are written as YAML."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import yaml

from chanproc.settings import FILL_IN

_COMMENT_COLUMN = 36


@dataclass(frozen=True)
class Line:
    """A setting with a comment. An ``optional`` one is commented out; without a ``key`` there is only the comment."""

    key: str
    value: str | Sequence[str] = FILL_IN
    comment: str = ""
    optional: bool = False

    @property
    def unknown(self) -> bool:
        values = [self.value] if isinstance(self.value, str) else self.value
        return bool(self.key) and not self.optional and FILL_IN in values

    def text(self, indent: int = 0) -> str:
        comment = f"# {printable(self.comment)}" if self.comment else ""
        if not self.key:
            return " " * indent + comment
        value = scalar(self.value) if isinstance(self.value, str) else f"[{', '.join(map(scalar, self.value))}]"
        setting = f"{' ' * indent}{'# ' * self.optional}{self.key}: {value}"
        return f"{setting:{_COMMENT_COLUMN}}  {comment}".rstrip()


def remark(text: str) -> Line:
    return Line("", comment=text)


def source_block(name: str, lines: Sequence[Line]) -> list[str]:
    """One entry of ``sources``."""
    return [f"  {scalar(name)}:", *(line.text(indent=4) for line in lines)]


def scalar(text: str) -> str:
    """Text that YAML reads back as the same text, also inside a list."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_./-]*", text) and yaml.safe_load(text) == text:
        return text
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=2**20).strip()


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def listing(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def literal_pattern(name: str) -> str:
    """A pattern for a file's name: each character that a pattern would not take literally matches as ``?``."""
    return re.sub(r"[{}*\\]|^~", "?", name)
