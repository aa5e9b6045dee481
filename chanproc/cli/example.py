"""chanproc example: a synthetic campaign to try."""

from pathlib import Path

import click


@click.command("example")
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write a small synthetic campaign, with its campaign.yaml and its true values, into FOLDER."""
    from chanproc.example import write_example

    click.echo(f"Wrote the synthetic example. To run it: chanproc run {write_example(folder)}")
