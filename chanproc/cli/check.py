"""chanproc check: a campaign's problems before any job."""

from pathlib import Path

import click


@click.command("check")
@click.argument("campaign", type=click.Path(path_type=Path))
def command(campaign: Path) -> None:
    """List all problems of a campaign, from its settings and the files' headers."""
    from chanproc.campaign.check import check_campaign
    from chanproc.campaign.document import CampaignError

    findings = check_campaign(campaign)
    for line in findings.sources:
        click.echo(line)
    for warning in findings.warnings:
        click.echo(f"Warning: {warning}")
    if findings.problems:
        raise CampaignError(campaign, findings.problems)
    click.echo("No problems found.")
