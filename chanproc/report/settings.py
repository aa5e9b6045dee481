"""The section ``report`` of campaign.yaml."""

from typing import Literal

from pydantic import Field

from chanproc.settings import Settings


class ReportSettings(Settings):
    """The HTML report."""

    title: str | None = Field(None, description="The heading of the report.")
    figures: Literal["all", "main", "none"] = Field(
        "all",
        description="Which figures each measurement's page has: all, the main one of each stage, or none. "
        "Drawing them is nearly all of the report's cost.",
    )
    pdf: bool = Field(False, description="Save each figure as PDF too, beside the SVG file that the pages show.")
