import re

import pytest

import cr_coalition_env as cr
from baselines.cli import main
from baselines.registry import POLICIES
from cr_coalition_env.config import allowed_values
from tests.helpers import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.S)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, marks=[pytest.mark.trainers] * (p == "training.md"))
        for p in PAGES
        if blocks(p, "python")
    ],
)
@pytest.mark.slow
def test_snippets_print_their_results_and_warn_of_nothing(
    page, tmp_path, monkeypatch, capsys, caplog
):
    for folder in ("examples", "tests"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    variables = {}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), variables)
        printed = capsys.readouterr().out
        assert bool(printed.strip()) == ("print(" in block), block
        assert not re.search(r"\b(nan|None|object at)\b", printed), block
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


def test_every_command_is_shown():
    shown = "".join(block for page in PAGES for block in blocks(page, "sh"))
    assert set(re.findall(r"^cr-coalition (\w+)", shown, re.M)) == set(main.commands)


def test_the_table_of_settings_is_configs():
    rows = [
        line
        for line in text("settings.md").split("## Scenarios")[0].splitlines()
        if line.startswith("| `")
    ]
    assert rows == [
        f"| `{name}` | `{field.default!r}` | {allowed_values(name)} | {field.description} |"
        for name, field in cr.Config.model_fields.items()
    ]


def test_scenarios_policies_and_fields_are_listed():
    for name, config in cr.SCENARIOS.items():
        settings = ", ".join(
            f"`{k}={v!r}`".replace(".0`", "`")
            for k, v in config.model_dump(exclude_defaults=True).items()
        )
        assert f"| `{name}` | {settings or 'the defaults'} |" in text("settings.md")
    assert all(f"| `{name}` |" in text("baselines.md") for name in POLICIES)
    for kind in ("offers", "terms", "local"):
        observations, infos = cr.parallel_env(observation=kind).reset()
        names = cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"]).keys()
        assert [name for name in names if f"`{name}`" not in text("environments.md")] == []


@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_the_card_gives_the_true_lengths(kind):
    formula = re.search(rf'^\| `"{kind}"`.*\| (.*) \|$', text("environments.md"), re.M)[1]
    length = eval(re.sub(r"(?<=[\d)]) (?=[(K])", " * ", formula), {"N": 7, "K": 5})
    env = cr.env(n_sus=7, n_channels=5, observation=kind)
    assert env.observation_space("su_0").shape == (length,)


def test_the_table_of_results_is_what_its_command_plays():
    table = re.search(r"^\| policy \| `.*?\n\n", text("results.md"), re.S | re.M)[0]
    header, _, *rows = (line.split("|")[1:-1] for line in table.strip().splitlines())
    command = blocks("results.md", "sh")[0]
    assert f"scenario={','.join(cell.strip(' `') for cell in header[1:])} " in command
    shown = re.findall("`(.*?)`", "".join(row[0] for row in rows))
    assert shown == ["switch-rule", *re.findall(r"--policy (\S+)", command)]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_source_paths_exist(page):
    links = [
        PAGES[page].parent / link for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text(page))
    ]
    sources = [
        ROOT / "cr_coalition_env" / p
        for p in re.findall(
            r"`((?:radio|game|envs|episode|data|rendering|compiled|evaluation)/[\w/.]*)`",
            text(page),
        )
    ]
    assert [path for path in links + sources if not path.exists()] == []
    assert page == "README.md" or f"docs/{page}" in text("README.md")
