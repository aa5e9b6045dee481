"""The errors that users see without a traceback."""

from os import PathLike


class ChanprocError(Exception):
    """A fault in what the user gave, told in words that they can act on."""


class InputError(ChanprocError):
    """A file or setting is not what it has to be.

    The message always has four parts: ``<where>: expected <expected>, found <found>. <remedy>``
    """

    def __init__(self, where: str | PathLike[str], expected: str, found: str, remedy: str) -> None:
        super().__init__(where, expected, found, remedy)
        self.where, self.expected, self.found, self.remedy = str(where), expected, found, remedy

    def __str__(self) -> str:
        return f"{self.where}: expected {self.expected}, found {self.found}. {self.remedy}"


class NotEstimable(ChanprocError):
    """Sound data do not hold the figure that was asked for. The text is the reason, such as "fewer than 8 snapshots".

    A stage catches it to leave one figure missing with that reason. If it leaves the stage, the stage counts as
    skipped for that measurement, not as failed.
    """
