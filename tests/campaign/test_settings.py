import pytest
import yaml

from chanproc.campaign.document import CampaignError
from chanproc.campaign.load import load_campaign
from chanproc.errors import InputError
from tests.helpers import write_campaign
from tests.scenes import campaign


def problems(folder, config):
    with pytest.raises(CampaignError) as caught:
        load_campaign(write_campaign(folder, config))
    return caught.value.problems


@pytest.mark.parametrize("written", [5.2e9, "5.2e9", "5.2 GHz", "5200MHz", "5.2 ghz", 5_200_000_000])
def test_a_quantity_may_carry_its_unit(tmp_path, written):
    source = {"carrier_hz": written, "interval_s": "4.1 ms", "switching": {"rx_s": "3.2 µs"}}
    loaded = load_campaign(write_campaign(tmp_path, campaign(source=source))).sources["s"]
    assert (loaded.carrier_hz, loaded.interval_s, loaded.switching.rx_s) == (5.2e9, 4.1e-3, 3.2e-6)


@pytest.mark.parametrize("written", ["5.2 ms", "5200 mHz", "5,2 GHz", True, "fast", float("nan"), [1, 2]])
def test_a_doubtful_quantity_is_refused(tmp_path, written):
    (problem,) = problems(tmp_path, campaign(source={"carrier_hz": written}))
    assert problem.startswith("sources.s.carrier_hz: expected ")
    assert ", found " in problem


def test_all_faults_are_listed_at_once_with_the_nearest_names(tmp_path):
    source = {"carrier": 1, "rx_array": "lien", "stages": ["dopler"], "paths": {"max_path": 3}}
    text = "\n".join(problems(tmp_path, campaign(source=source, cluster={}, fading={"level": -3})))
    for name in ("carrier_hz", "line", "doppler", "max_paths", "clusters", "level_db"):
        assert f"Did you mean {name!r}?" in text


def test_a_source_overrides_single_settings_of_a_section(tmp_path):
    config = campaign(source={"paths": {"max_paths": 7}}, paths={"method": "sage", "max_paths": 50})
    paths = load_campaign(write_campaign(tmp_path, config)).sources["s"].paths
    assert (paths.method, paths.max_paths) == ("sage", 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_campaign_file_as_windows_saves_it(tmp_path, encoding):
    text = "# Büro, 23 °C\n" + yaml.safe_dump(campaign()) + "doppler:\n  # order: 8\n"
    (tmp_path / "saved.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_campaign(tmp_path / "saved.yaml").sources == load_campaign(write_campaign(tmp_path, campaign())).sources


def test_yaml_keeps_names_as_they_are_written(tmp_path):
    (tmp_path / "c.yaml").write_text("sources:\n  2024: {files: a, metadata: {room: 010, los: no, at: 12:30}}")
    assert load_campaign(tmp_path / "c.yaml").sources["2024"].metadata == {"room": "010", "los": "no", "at": "12:30"}


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}]\n" for k in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("results: a\nresults: b", "line 2: .*'results' a second time"),
        ("sources:\n  s:\n    files: *.mat", "line 3: .*put quotes"),
        ("sources:\n\ts: {}", "line 2: .*Indent with spaces"),
        ("# nothing yet", "an empty file"),
        ("a: &a [*a]", "at most"),
        (BOMB, "at most"),
    ],
)
def test_a_file_that_is_no_campaign_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_campaign(tmp_path / "c.yaml")
