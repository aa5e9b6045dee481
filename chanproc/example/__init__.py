"""A small synthetic campaign in the instruments' formats, with its campaign.yaml and its true values."""

from importlib import resources
from os import PathLike
from pathlib import Path

from chanproc.atomic import replacing
from chanproc.errors import InputError


def write_example(folder: str | PathLike[str]) -> Path:
    """Write the example into `folder`, and give its campaign file. Files of the same content are left untouched.

    Nothing is written if another file has the name of one of the example's.
    """
    from chanproc.example.scenes import example_files

    folder = Path(folder)
    files = example_files() | {"campaign.yaml": resources.files(__name__).joinpath("campaign.yaml").read_bytes()}
    for name, content in files.items():
        if (path := folder / name).exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(path, "room for a file of the example", "another file", "Name a new folder.")
    for name, content in files.items():  # the campaign file comes last, so that it marks a whole example
        if not (folder / name).exists():
            with replacing(folder / name) as partial:
                partial.write_bytes(content)
    return folder / "campaign.yaml"
