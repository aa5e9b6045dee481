"""What the pages say, that they work offline, and that nothing a user wrote becomes markup."""

import errno
import re
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

import pytest

from chanproc.errors import NotEstimable
from chanproc.report import pages
from chanproc.report.figure import MeasurementFigure
from chanproc.report.overview import write_overview
from chanproc.report.pages import write_page
from chanproc.report.settings import ReportSettings
from chanproc.results import Results, write_csv
from chanproc.stages import load_stage
from tests.helpers import run_campaign
from tests.scenes import campaign, write_records

ARRAY = "array-array"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.ids, self.rows, self.text, self._inside = set(), [], set(), [], "", ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags |= {tag, *(name for name, _ in attrs)}
        self.addresses += [value for name, value in attrs if name in ("href", "src")]
        self.ids |= {value for name, value in attrs if name == "id"}
        self._inside = tag
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._inside = ""

    def handle_data(self, data):
        self.text += "" if self._inside in ("script", "style") else data
        if self._inside == "td":
            self.rows[-1][-1] += data

    def row(self, *start):
        return next(row for row in self.rows if tuple(row[: len(start)]) == start)


def page(results, name):
    return Page(results.folder / "report" / (name if name.endswith(".html") else f"measurements/{name}/index.html"))


def test_every_address_is_a_file_or_a_place_that_exists(finished):
    paths = list((finished.folder / "report").rglob("*.html"))
    assert len(paths) == 4 + len(finished.ids)
    for path in paths:
        read = Page(path)
        assert "could not be drawn" not in read.text
        for address in set(read.addresses) - {"data:,"}:
            parts = urlsplit(address)
            assert not parts.scheme and not parts.netloc
            assert (path.parent / unquote(parts.path)).is_file() if parts.path else parts.fragment in read.ids, address


def test_names_and_metadata_stay_text(finished):
    hostile = finished.table("measurements")["site"].iloc[-1]
    for path in (finished.folder / "report").rglob("*.html"):
        read = Page(path)
        assert hostile in read.text and "onerror" not in read.tags and "<b>$" not in path.read_text(encoding="utf-8")
    figure = ElementTree.parse(finished.folder / "report" / "figures" / "overview-k_rice_db.svg")
    assert any("_<img src=x onerror" in text and "$\\frac{" in text for text in figure.getroot().itertext())


def test_a_failure_is_on_the_overview_and_on_its_own_page(finished):
    failed = finished.table("measurements").query("status == 'failed'").iloc[0]
    cause = failed["message"].replace("`", "")
    assert cause in page(finished, "index.html").text
    assert cause in page(finished, failed["id"]).text


def test_a_page_gives_the_reason_for_each_skipped_stage(finished):
    skipped = finished.table("notes").query("id == @ARRAY and kind == 'skipped'")
    assert "doppler" in set(skipped["stage"])
    assert all(reason.replace("`", "") in page(finished, ARRAY).text for reason in skipped["text"])


def test_the_truth_stands_beside_the_estimates(finished):
    read = page(finished, ARRAY)
    estimate = finished.table("links").query("id == @ARRAY")["los_delay_ns"].median()
    assert read.row("los_delay_ns", "100")[2] == f"{estimate:.4g}"
    assert read.row("no_such_column")[2] == "not estimated"
    assert "1 of 2 true paths have an estimate" in read.text and read.row("400") == ["400", "", "\u221250", ""]


def test_the_methods_name_what_ran_with_its_settings_and_references(finished):
    read = page(finished, "methods.html")
    assert "1 measurement at 3 GHz, with 4 receive and 1 transmit ports, 48 tones over 4" in read.text
    assert re.search(r"method kpowermeans, delay_weight 3\) \[\d", read.text)
    assert all(reference in read.text for reference in load_stage("paths").references)
    assert not all(reference in read.text for reference in load_stage("doppler").references)
    assert read.row("clusters.delay_weight")[1:3] == ["3", "5"]
    assert finished.run["versions"]["numpy"] in read.text


def only_figures(monkeypatch, *draws):
    plots = [MeasurementFigure(f"n{k}", f"Title {k}", "Caption.", draw) for k, draw in enumerate(draws)]
    monkeypatch.setattr(pages, "measurement_figures", lambda stage: plots if stage == "delay" else [])


def raising(error):
    def draw(figure, view):
        raise error

    return draw


def line(figure, view):
    figure.subplots().semilogy([1, 1000])


def test_a_figure_that_fails_costs_nothing_else(copied, monkeypatch):
    only_figures(monkeypatch, raising(KeyError("lost")), raising(NotEstimable("too few tones")), line)
    written = write_page(copied, ARRAY, ReportSettings())
    assert sorted(written[0].parent.iterdir()) == sorted(written) and written[1].name == "delay-n2.svg"
    text = page(copied, ARRAY).text
    assert "\u201cTitle 0\u201d could not be drawn" in text and "Title 1: too few tones" in text


def test_a_list_of_figures_that_fails_loses_no_page(copied, monkeypatch):
    monkeypatch.setattr("chanproc.report.figures.models.figures", lambda view: 1 / 0)
    write_overview(copied, ReportSettings())
    text = page(copied, "models.html").text
    assert "could not be drawn" in text and "ZeroDivisionError" in text and "Statistics" in text


def test_a_full_disk_fails_the_job_and_leaves_the_old_page(copied, monkeypatch):
    only_figures(monkeypatch, raising(OSError(errno.ENOSPC, "full")))
    before = page(copied, ARRAY).text
    with pytest.raises(OSError):
        write_page(copied, ARRAY, ReportSettings(title="new"))
    assert page(copied, ARRAY).text == before


def test_copies_are_repeatable_and_their_logarithmic_axes_plain(copied, monkeypatch):
    only_figures(monkeypatch, line)
    runs = [[path.read_bytes() for path in write_page(copied, ARRAY, ReportSettings(pdf=True))] for _ in range(2)]
    _, svg, pdf = runs[0]
    assert runs[0] == runs[1] and pdf.startswith(b"%PDF") and b">1000<" in svg and b"mathdefault" not in svg


def test_the_page_of_a_removed_measurement_goes(copied):
    write_csv(copied.folder / "tables" / "measurements.csv", copied.table("measurements").iloc[:1])
    write_overview(Results(copied.folder), ReportSettings())
    assert [path.name for path in (copied.folder / "report" / "measurements").iterdir()] == [ARRAY]


def test_a_validation_of_an_earlier_campaign_is_not_shown(tmp_path):
    write_records(tmp_path, ["a.npy"])

    def shown(target, seed):
        config = campaign([], report={"figures": "none"}, validation={"seed": seed})
        return page(run_campaign(tmp_path, config, [target]), "validation.html").text

    assert "not validated: no model" in shown("validation", seed=0)
    (tmp_path / "results/tables/links.csv").unlink()  # the same tables, made later
    (tmp_path / "results/report/validation.html").unlink()
    assert "not validated: no model" in shown("report", seed=0)
    later = shown("report", seed=1)
    assert "campaign has changed" in later and "no model" not in later


def test_the_methods_cite_the_campaign_models_that_were_fitted(finished):
    text = page(finished, "methods.html").text
    assert "resampling whole measurements [" in text and "Efron" in text
    assert "COST 273 model [" in text and "path loss over distance" not in text
