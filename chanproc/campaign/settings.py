"""The models of campaign.yaml. Each stage adds its own section, to the campaign and to every source."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, create_model

from chanproc.models.settings import ModelsSettings, ValidationSettings
from chanproc.report.settings import ReportSettings
from chanproc.settings import ONE_OR_LIST, Settings, nearest_name
from chanproc.stages import STAGE_NAMES, all_stages
from chanproc.stages.arrays import ArraySettings
from chanproc.stages.ingest import IngestSettings
from chanproc.stages.setup import SetupSettings

STAGES = all_stages()
SECTIONS = {name: stage.settings for name, stage in STAGES.items() if name != "ingest"}


def _stage_name(name: str) -> str:
    if name not in STAGE_NAMES:
        raise ValueError(f"expected the name of a stage, found {name!r}. {nearest_name(name, STAGE_NAMES)}")
    return name


class SourceSettings(IngestSettings, SetupSettings):
    """Files that were measured and stored alike."""

    files: Annotated[list[str], ONE_OR_LIST] = Field(
        min_length=1,
        description="A pattern, or a list of them, with `*`, `?`, `**` and `{fields}`. Fields become metadata; "
        "one named after a setting gives that setting, and one named after an axis stacks the files in numeric order.",
    )
    stages: Annotated[list[Annotated[str, AfterValidator(_stage_name)]] | None, ONE_OR_LIST] = Field(
        None, description="The stages to run; those that they need are implied. By default, all that the data allow."
    )
    rx_array: str | None = Field(None, description="Name of the receive array. Without one, this end has no angles.")
    tx_array: str | None = Field(None, description="Name of the transmit array. Without one, this end has no angles.")
    metadata: dict[str, str | int | float | bool] = Field(
        default_factory=dict, description="Names and values that all measurements of this source get in the tables."
    )


class JobsSettings(Settings):
    """How the work is cut into jobs. No result depends on it."""

    batch_s: float = Field(
        120, gt=0, description="Estimated work of a batch over all stages. A batch with more is halved."
    )
    share_mb: float = Field(
        500,
        gt=0,
        description="Path estimation of a recording is shared among jobs, one for each such part of its file.",
    )


class BaseCampaignSettings(Settings):
    results: Path = Field(Path("results"), description="Folder for the results.")
    sheet: Path | None = Field(
        None,
        description="A CSV, TSV or xlsx table with metadata and settings for single files, named in `file` or `id`.",
    )
    truth: Path | None = Field(
        None, description="A table of known values, which the report shows beside the estimates."
    )
    arrays: dict[str, ArraySettings] = Field(default_factory=dict, description="The antenna arrays, by name.")
    sources: dict[str, Any] = Field(min_length=1, description="The sets of files, by name.")
    models: ModelsSettings = Field(default_factory=ModelsSettings, description="Groups and their models.")
    validation: ValidationSettings = Field(default_factory=ValidationSettings, description="Checking the models.")
    report: ReportSettings = Field(default_factory=ReportSettings, description="The HTML report.")
    jobs: JobsSettings = Field(default_factory=JobsSettings, description="Batches.")


_SECTION_FIELDS: dict[str, Any] = {
    name: (model, Field(default_factory=model, description=STAGES[name].title)) for name, model in SECTIONS.items()
}
Source = create_model("Source", __base__=SourceSettings, **_SECTION_FIELDS)
CampaignSettings = create_model("CampaignSettings", __base__=BaseCampaignSettings, **_SECTION_FIELDS)
