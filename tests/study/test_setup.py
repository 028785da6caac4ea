"""A study's config, its template, and the commands that it gives its campaigns."""

import json
import re

import jsonschema
import pytest
import yaml
from campaigns import Campaign

from radlep.config import reference
from radlep.config.campaign import load_campaign
from radlep.config.study import StudySettings, load_study_settings
from radlep.disk import bundle
from radlep.errors import RadlepError
from radlep.workflow.commands.plan import make_plan
from radlep.workflow.commands.tuning import check_tunable
from radlep.workflow.rules.command_line import CommandLine
from radlep.workflow.study.members import campaigns_of, members_of
from radlep.workflow.study.nesting import command

TEMPLATE = bundle.ROOT / "config" / "study"


@pytest.fixture
def study(tmp_path):
    bundle.initialise(tmp_path / "a {study}", "study")
    return tmp_path / "a {study}"


def campaigns(folder):
    return {name: campaign for name, campaign, _ in campaigns_of(folder / "config" / "config.yaml", folder)}


def test_the_templates_campaigns_share_one_box_by_the_published_spacings():
    """Necco and Sommer's ln(a/r0) for the Wilson action, with r0 = 0.5 fm."""
    for config in TEMPLATE.glob("campaigns/*.yaml"):
        campaign = load_campaign(config)
        d = campaign.ensemble.generate.beta - 6
        a_fm = 0.5 * 2.718282 ** (-1.6804 - 1.7331 * d + 0.7849 * d**2 - 0.4428 * d**3)
        boxes = {"very_coarse": [1, 1, 2.6, 3.9], "wide": [2, 2, 2.6, 3.9]}  # as each config states
        box = boxes.get(config.stem, [1, 1, 2.5, 3.75])
        assert [a_fm * extent for extent in campaign.ensemble.lattice] == pytest.approx(box, rel=0.05)
        assert make_plan(campaign).solves > 0
        if config.stem == "wide":
            narrow = load_campaign(config.with_stem("very_coarse"))
            assert {name: campaign.flavours[name] for name in narrow.flavours} == narrow.flavours
            continue
        check_tunable(campaign, config)
        for each in campaign.tune.parameters:
            assert each.low < getattr(campaign.flavours[each.flavour].action, each.name) < each.high


def test_the_plan_and_snakemake_refuse_two_values_of_the_flows_length_before_any_solve(study):
    config = study / "campaigns" / "fine" / "config" / "config.yaml"
    config.write_text(config.read_text().replace("0.1667", "0.1465"))
    with pytest.raises(RadlepError, match=r"config.yaml: The campaigns very_coarse and fine .* 0.1667 and 0.1465 fm"):
        campaigns(study)
    assert "0.1667 and 0.1465 fm" in Campaign(study).run(fails=True).output
    assert not list(study.glob("campaigns/*/.snakemake"))


def test_flavours_in_the_other_order_than_the_campaigns_are_refused_before_any_solve(study):
    config = study / "config" / "config.yaml"
    config.write_text(config.read_text().replace("quark: c, antiquark: s", "quark: s, antiquark: c"))
    with pytest.raises(RadlepError, match=r"config.yaml: meson: has the quark s .* very_coarse has c of charge 0.67"):
        campaigns(study)


def test_a_mass_out_of_reach_and_too_few_given_spacings_are_refused_before_any_solve(study):
    config = study / "campaigns" / "fine" / "config" / "config.yaml"
    config.write_text(config.read_text().replace("1.96835(7)", "3.0"))
    with pytest.raises(RadlepError, match=r"config.yaml: D_s\+ of the campaign fine weighs 3.0.* of 1.57 to 2.62 GeV"):
        campaigns(study)
    for config in study.glob("campaigns/*/config/config.yaml"):
        text = config.read_text().replace("mass: 3.0", "mass: 2.0")
        config.write_text(re.sub("flow: .*", "inverse_spacing: 2.0", text))
    with pytest.raises(RadlepError, match=r"only a = 0.099 fm, and the limit needs 3 spacings"):
        campaigns(study)


def test_an_analysis_that_a_campaign_lacks_is_refused_before_any_solve(study):
    config = study / "config" / "config.yaml"
    config.write_text(config.read_text().replace("campaigns/fine ", "{folder: campaigns/fine, analysis: gone} "))
    with pytest.raises(RadlepError, match=r"campaigns.fine.analysis: that campaign has no analysis `gone`"):
        campaigns(study)


def test_a_campaign_with_sea_quarks_does_not_pass_for_a_quenched_one(study):
    config = study / "campaigns" / "fine" / "config" / "config.yaml"
    config.write_text(re.sub("generate: .*", "sea_pion: 0.34", config.read_text()))
    with pytest.raises(RadlepError, match=r"campaigns.fine.sea_pion: should be 0.34"):
        campaigns(study)


def test_the_key_reference_and_the_schema_are_current_and_fit_the_template():
    assert (TEMPLATE / "README.md").read_text(encoding="utf-8") == reference.readme(TEMPLATE, StudySettings)
    schema = (TEMPLATE / "schema.json").read_text(encoding="utf-8")
    assert schema == reference.schema(StudySettings)
    jsonschema.validate(yaml.safe_load((TEMPLATE / "config.yaml").read_text(encoding="utf-8")), json.loads(schema))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {
                "campaigns": {
                    name: {"folder": f"campaigns/{name}", "ensemble": "coarse"}
                    for name in ("medium", "fine", "coarse_twisted", "medium_twisted")
                }
            },
            "has 2 ensembles.*fewest_spacings",
        ),
        ({"campaigns": {"fine": {"folder": "campaigns/fine", "sea_pion": 0.3}}}, "coarse: has no `sea_pion`"),
        ({"campaigns": {"fine": {"folder": "campaigns/fine", "sea_pion": 340}}}, "in GeV"),
        ({"campaigns": {"fine": {"folder": "campaigns/fine", "finshed": True}}}, "nearest valid one is `finished`"),
        ({"campaigns": {"fine": {"folder": "campaigns/fine", "mesons": "Ds"}}}, r"nearest is 'D_s\+'"),
        ({"campaigns": {"fine": "campaigns/finest"}}, "finest has no config/config.yaml"),
        ({"campaigns": {"fine": "campaigns/../campaigns/coarse"}}, "same folder as coarse"),
        ({"campaigns": {"fine": "."}}, "is a study"),
        ({"meson": {"name": "B+"}}, r"different mesons.*`mesons: \['D_s\+'\]`"),
        ({"pseudoscalar": {"flavour": "u"}}, "one of the meson's, c or s"),
        ({"correlators": "data/{number}.h5"}, "needs {campaign}"),
    ],
)
def test_a_mistake_is_named_with_its_cure_before_any_job(study, changes, words):
    with pytest.raises(RadlepError, match=words):
        members_of(load_study_settings(study / "config" / "config.yaml", changes), study)


def test_campaigns_get_the_options_of_the_cluster_and_not_the_studys_own(study, monkeypatch):
    monkeypatch.chdir(study)
    line = "results/tables/continuum.csv -Fpj7 --prof profiles/slurm --config title=x --slurm-qos=a -R limit"
    given = CommandLine([*line.split(), "--default-resources", "runtime=5", "slurm_account=a b"])
    passed = ["--printshellcmds", "--jobs=7", "--slurm-qos=a", "--default-resources", "runtime=5", "slurm_account=a b"]
    assert command(given, None)[3:] == ["results/figures", f"--profile={study}/profiles/slurm", *passed]
    assert command(given, None, "profiles/gpu")[3:] == ["results/figures", "--profile=profiles/gpu", *passed]
    assert command(CommandLine(["--cores", "2"]), None, "profiles/gpu")[3:] == ["results/figures"]
