"""What a paper's method section needs: the steps that were taken, their settings, and the references."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import yaml

from chanproc.report.markup import HtmlTable, counted, html_table
from chanproc.results import Results
from chanproc.stages import STAGE_NAMES, load_stage
from chanproc.stages.base import Stage


@dataclass(frozen=True)
class SourceMethods:
    name: str
    paragraph: str
    settings: HtmlTable


def methods_page(results: Results) -> dict[str, Any]:
    """The content of methods.html. Only stages that gave a result are named and cited."""
    run, measurements = results.run, results.table("measurements")
    references: list[str] = []
    sources = []
    for name, settings in run["settings"]["sources"].items():
        done = measurements[(measurements["source"] == name) & (measurements["status"] == "ok")]
        used = set(" ".join(done["stages"]).split())
        stages = [load_stage(stage) for stage in STAGE_NAMES if stage in used]
        steps = [_step(stage, settings.get(stage.name) or {}, references) for stage in stages]
        paragraph = (
            f"The {counted(len(done), 'measurement')} of \u201c{name}\u201d {'was' if len(done) == 1 else 'were'} "
            f"processed with chanproc {run['versions']['chanproc']} in these steps: {'; '.join(steps)}."
        )
        sources.append(SourceMethods(name, paragraph if steps else "", _settings_table(settings, stages)))
    return {
        "sources": sources,
        "references": references,
        "versions": run["versions"],
        "all_settings": yaml.safe_dump(run["settings"], sort_keys=False, allow_unicode=True, default_flow_style=None),
        "glossary": {
            name: (table["row"], html_table(pd.DataFrame(table["columns"].items(), columns=["Column", "Meaning"])))
            for name, table in run["tables"].items()
        },
    }


def _step(stage: Stage[Any], settings: Mapping[str, Any], references: list[str]) -> str:
    """A stage with its method, the settings that are not the defaults, and its citations."""
    references += [reference for reference in stage.references if reference not in references]
    cited = ", ".join(str(number) for number in sorted(references.index(each) + 1 for each in stage.references))
    defaults = _defaults(stage)
    chosen = [f"{key} {_text(value)}" for key, value in settings.items() if key == "method" or value != defaults[key]]
    title = stage.title if stage.title.startswith("Doppler") or stage.title[:2].isupper() else stage.title.lower()
    return title + (f" ({', '.join(chosen)})" if chosen else "") + (f" [{cited}]" if cited else "")


def _defaults(stage: Stage[Any]) -> dict[str, Any]:
    return stage.settings.model_construct().model_dump(mode="json")


def _settings_table(source: Mapping[str, Any], stages: list[Stage[Any]]) -> HtmlTable:
    described = {key: field.description for key, field in load_stage("ingest").settings.model_fields.items()}
    rows = [
        (key, _text(value), "", described.get(key) or "")
        for key, value in source.items()
        if key not in STAGE_NAMES and value not in (None, [], {})
    ]
    for stage in stages:
        rows += _stage_rows(stage, source.get(stage.name) or {})
    return html_table(pd.DataFrame(rows, columns=["Setting", "Value", "Changed from", "Meaning"]))


def _stage_rows(stage: Stage[Any], settings: Mapping[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    defaults = _defaults(stage)
    for key, value in settings.items():
        changed = _text(defaults[key]) if value != defaults[key] else ""
        yield f"{stage.name}.{key}", _text(value), changed, stage.settings.model_fields[key].description or ""


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_text(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "unset" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
