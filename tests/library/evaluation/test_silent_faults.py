"""Cases that once gave a wrong number, or lost work, without a word."""

import os
import random
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy

import baselines
import cr_coalition_env as cr
from cr_coalition_env.evaluation.playing import saved
from tests.helpers import command, succeeds

SMALL = {"n_sus": 4, "max_cycles": 3, "progress": False}


def stay(observation, mask):
    return 0


def stay_local(observation, mask):
    return 0


stay_local.observation = "local"


@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize(
    ("policy", "defector"), [("non-cooperative", stay), (stay_local, stay), (stay, stay_local)]
)
def test_a_defector_that_makes_the_same_moves_gains_nothing(policy, defector, mode):
    report = baselines.compare(
        {"p": policy}, 8, defector=defector, scenario="costly", mode=mode, references=[], **SMALL
    )
    assert report.scores("p", "defecting").tolist() == report.scores("p", "keeping").tolist()


@pytest.mark.parametrize("draw", [lambda: np.random.rand(), random.random])  # noqa: NPY002
def test_draws_from_a_global_generator_are_warned_of_and_left_alone(draw, caplog):
    def seeded():
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)

    drawn = []
    seeded()
    cr.evaluate({"dice": lambda observation, mask: drawn.append(draw()) or 0}, 2, **SMALL)
    assert "'dice' draws from" in caplog.text
    drawn.append(draw())
    seeded()
    assert drawn == [draw() for _ in range(2 * 4 * 3 + 1)]


@pytest.mark.parametrize("draw", [np.random.rand, random.random])
def test_a_draw_in_reset_is_no_seeding_and_each_comparison_says_so(draw, caplog):
    class Unseeded:
        def reset(self, seed):
            self.rng = np.random.default_rng(int(2**31 * draw()))

        def __call__(self, observation, mask):
            return self.rng.choice(np.flatnonzero(mask))

    for _ in range(2):
        cr.evaluate({"mine": Unseeded()}, 7, **SMALL)
    assert caplog.text.count("'mine' draws from") == 2


def test_a_large_table_does_not_hide_a_generator_that_is_seeded_alike(caplog):
    class Agent:
        def __init__(self, agent):
            self.q = {state: np.zeros(6) for state in range(2000)}
            self.rng = np.random.default_rng(0)

        def __call__(self, observation, mask):
            return self.rng.choice(np.flatnonzero(mask))

    cr.evaluate({"mine": cr.per_su(Agent)}, 3, **SMALL)
    assert "seeds a generator alike" in caplog.text


def test_a_global_generator_that_reset_seeds_gets_no_warning(caplog):
    class Dice:
        reset = staticmethod(random.seed)

        def __call__(self, observation, mask):
            return random.choice(np.flatnonzero(mask))

    cr.evaluate({"dice": Dice()}, 3, **SMALL)
    assert caplog.text == ""


@pytest.mark.trainers
@pytest.mark.parametrize("form", ["module", "function", "per_su"])
@pytest.mark.parametrize("is_training", [False, True])
def test_dropout_is_warned_of_and_left_on(form, is_training, caplog):
    import torch

    class Actor(torch.nn.Sequential):
        def forward(self, observation, mask):
            return (super().forward(torch.ones(6)) * torch.tensor(mask)).argmax()

    actor = Actor(torch.nn.Dropout()).train(is_training)
    forms = {"module": actor, "function": lambda o, m: actor(o, m)}
    cr.evaluate({"mine": forms.get(form) or cr.per_su(lambda agent: actor)}, 2, **SMALL)
    assert ("eval()" in caplog.text) == is_training
    assert actor.training == is_training


def test_an_iterator_of_policies_is_played():
    card = baselines.benchmark(iter(["pareto"]), iter(["team"]), 2, progress=False)
    compared = baselines.compare(["pareto"], 2, baselines.TASKS["team"].seed, progress=False)
    np.testing.assert_array_equal(card["team"].scores("pareto"), compared.scores("pareto"))


def without_channels(seed):
    drawn = cr.Network.random(cr.Config(n_sus=4), seed)
    known = drawn.known & [[False], [True], [True], [True]]
    return cr.Network(drawn.gains, drawn.availability, known)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["learned", "learned-fair", "learned-team", "learned-local"])
def test_an_su_that_knows_no_channel_asks_to_join(name):
    networks = [*map(without_channels, range(10))]
    report = baselines.compare([name], 10, network=networks, references=[], progress=False)
    assert report.scores("non-cooperative", "by_su")[0, :, 0].max() == 0
    assert report.scores(name, "by_su")[0, :, 0].max() > 0


TRAIN = "train --num-envs 4 --hidden 8 --minibatches 2 --iterations 2 --max-cycles 4 --quiet"


@pytest.mark.trainers
def test_training_beside_an_su_that_knows_no_channel_stays_finite(tmp_path):
    without_channels(0).save(tmp_path / "n.json")
    flags = f"{TRAIN} --mode aec --observation local --reward-sharing 1 --memory"
    succeeds(*flags.split(), "--network", tmp_path / "n.json", "--out", tmp_path)
    for name in ("policy", "checkpoint"):
        arrays = safetensors.numpy.load_file(tmp_path / f"{name}.safetensors")
        assert all(np.isfinite(array).all() for array in arrays.values())


@pytest.mark.trainers
@pytest.mark.filterwarnings("ignore")
def test_training_that_overflows_fails_and_saves_nothing(tmp_path):
    (tmp_path / "u.py").write_text("def huge(c, t, size, su):\n    return 1e60 * c\n")
    flags = "--n-sus", 4, "--utility", f"{tmp_path}/u.py:huge", "--out", tmp_path / "run"
    result = command(*TRAIN.split(), *flags)
    assert result.exit_code == 1
    assert "NaN or infinity" in result.output
    assert not [*tmp_path.rglob("*.safetensors")]


@pytest.mark.parametrize("name", ["learned-local", "join largest", "ask-largest"])
def test_a_users_row_keeps_a_name_that_we_shipped_later(name):
    report = baselines.compare({name: stay}, 2, against=name, references=[], **SMALL)
    assert list(report.summary) == ["non-cooperative", "switch-rule", name]
    assert report.summary[f"{name} (yours)"] is report.summary[name]  # the key of 0.3.0
    np.testing.assert_array_equal(report.scores(f"{name} (yours)"), report.scores(name))
    assert report.scores(name, "switches").max() == 0


def test_a_users_row_keeps_a_name_that_we_ship_in_future(monkeypatch):
    monkeypatch.setitem(baselines.registry.POLICIES, "new", baselines.registry.POLICIES["random"])
    assert "new" in baselines.compare({"new": stay}, 1, references=[], **SMALL).summary


def test_agents_in_per_su_are_never_pickled():
    class Agent:
        def __reduce_ex__(self, protocol):
            pickled.append(self)
            raise TypeError

        def __call__(self, observation, mask):
            return 0

    pickled, agent = [], Agent()
    cr.evaluate({"mine": cr.per_su(lambda name: agent)}, 5, **SMALL)
    assert pickled == []


RUNS = {
    "compare": lambda **keywords: baselines.compare(episodes=2, n_sus=3, **keywords),
    "sweep": lambda **keywords: baselines.sweep(over={"n_sus": [3]}, episodes=2, **keywords),
    "benchmark": lambda **keywords: baselines.benchmark(tasks=["team"], episodes=2, **keywords),
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("place", ["file", "file/folder"])
def test_a_report_that_cannot_be_written_is_refused_before_play(run, place, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match=r"report is .* not a folder"):
        RUNS[run](policies={"p": lambda o, m: pytest.fail()}, report=tmp_path / place)


@pytest.mark.parametrize("run", RUNS)
def test_a_result_is_printed_if_the_disk_is_full(run, tmp_path, monkeypatch, capsys):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    keywords = {"policies": ["pareto"], "workers": 1, "progress": False}
    report = RUNS[run](**keywords)
    report = report.reports["n_sus"][3] if run == "sweep" else report
    report = report["team"] if run == "benchmark" else report
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        RUNS[run](report=tmp_path, **keywords)
    lead = report.scores("pareto").mean() / report.scores("switch-rule").mean() - 1
    assert f"{lead:+.1%}" in capsys.readouterr().out


def test_parts_of_another_release_are_said_to_be_of_no_use(tmp_path, monkeypatch, caplog):
    def interrupt(report):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        baselines.compare(["pareto"], 2, parts=tmp_path, keep=interrupt, **SMALL)
    earlier = set(tmp_path.iterdir())
    monkeypatch.setattr(saved, "SOURCE_DIGEST", "another")
    baselines.compare(["pareto"], 2, parts=tmp_path, **SMALL)
    assert "saved by another release" in caplog.text
    assert set(tmp_path.iterdir()) == earlier


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow
def test_results_print_in_a_legacy_encoding(encoding):
    code = "import baselines as b; print(b.benchmark({'φ': 'pareto'}, ['fair'], 2), "
    code += "b.compare({'方': 'pareto'}, 2, n_sus=3, references=['fair-optimum']).in_full())"
    variables = os.environ | {"PYTHONIOENCODING": encoding}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables)
    assert b"fair optimum, phi=1" in printed
    assert rb"\u65b9" in printed


def test_a_test_episode_can_be_watched_with_its_tasks_seed():
    seed = baselines.TASKS["team"].seed
    text = succeeds("watch", "--policy", "pareto", "--seed", seed, "--episode", 1, "--trace")
    score = baselines.benchmark(["pareto"], ["team"], 2, progress=False)["team"].scores("pareto")
    assert f"Mean payoff of the episode: {score[0, 1]:.3f}" in text
