from pathlib import Path

import pytest

from chanproc.stages.base import RawFile
from chanproc.stages.ingest import STAGE
from tests.helpers import run_stage


@pytest.fixture
def ingest(tmp_path):
    """Ingests a file of tmp_path, or files with their indices. Gives the dataset, its row and its warnings as text."""

    def run(files, **settings):
        indexed = {files: {}} if isinstance(files, str) else files
        raw = [RawFile(Path(name), index) for name, index in indexed.items()]
        result, tables, warnings = run_stage("ingest", settings=settings, folder=tmp_path, files=raw)
        row = tables["measurements"].reindex(columns=[column.name for column in STAGE.columns], fill_value="").iloc[0]
        return result, row, " ".join(warnings)

    return run
