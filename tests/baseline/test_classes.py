"""The benchmark's classes and findings, and the three extra tasks."""

import csv

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.benchmarking.standings import published_rows
from baselines.learning.weights import load_arrays, save_arrays
from baselines.policies.learned import TRAINED
from baselines.registry import POLICIES
from tests.helpers import random_actions, succeeds

SOLO = baselines.EXTRA_TASKS["solo"]


def play(policies, tasks=("lasting",), episodes=6, **keywords):
    return baselines.benchmark(policies, tasks, episodes, progress=False, **keywords)


def stateless(observation, mask):
    return mask.nonzero()[0][-1]


class Seeded:
    portable = True

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation, mask):
        return random_actions(self.rng, mask)


class Blackboard:
    def reset(self, seed):
        self.asked = 0

    def act(self, observations, rewards, infos):
        self.asked += 1
        return dict.fromkeys(observations, 2 + self.asked % 3)


class Declares(Blackboard):
    decentralised = True


class Learner:
    """It counts its decisions, and `reset` does not clear that count."""

    count = 0

    def reset(self, seed):
        pass

    def __call__(self, observation, mask):
        self.count += 1
        return stateless(observation, mask) if self.count < 200 else 0


class Recurrent:
    def reset(self, seed):
        self.turns = 0

    def __call__(self, observation, mask):
        self.turns += 1
        return stateless(observation, mask) if self.turns < 3 else 0


def pairs(game):
    return [[su, su + 1] for su in range(0, game.network.n_sus, 2)]


def kinds():
    class Inherits(type(baselines.make_policy("ask-largest"))):
        pass

    own_reward, one = {"reward_sharing": 0}, Blackboard()
    return {
        "stateless": (stateless, "decentralised"),
        "seeded": (Seeded(), "decentralised"),
        "recurrent": (cr.per_su(lambda agent: Recurrent()), "decentralised"),
        "learner": (Learner(), "decentralised"),
        "blackboard": (Blackboard(), "communicating"),
        "team's reward": (cr.per_su(lambda agent: Blackboard()), "communicating"),
        "own reward": (cr.per_su(lambda agent: Blackboard(), own_reward), "decentralised"),
        "one object": (cr.per_su(lambda agent: one, own_reward), "communicating"),
        "declares": (Declares(), "decentralised"),
        "inherits": (Inherits(), "communicating"),
        "mixed runs": ([stateless, Blackboard()], "communicating"),
        "reads the game": ("lookahead-1", "centralised"),
    }


def records(card):
    return {entry.name: entry.tasks["lasting"] for entry in card._entries}


def play_kinds(**keywords):
    policies = {name: policy for name, (policy, _) in kinds().items()}
    return play(policies, references={"planner": pairs}, **keywords)


@pytest.fixture(scope="module")
def card():
    return play_kinds()


def test_each_form_gets_its_class_and_only_the_learner_a_finding(card):
    found = records(card)
    classes = {name: policy_class for name, (_, policy_class) in kinds().items()}
    assert {name: r.policy_class for name, r in found.items()} == classes | {
        "planner": "centralised"
    }
    assert [name for name, record in found.items() if record.finding] == ["learner"]
    assert [name for name, record in found.items() if record.class_is_declared] == ["declares"]
    for words in ("cr.per_su", "reward_sharing=0", "reset(seed)", "its author declares"):
        assert words in str(card)


@pytest.mark.slow
def test_workers_and_resuming_change_nothing(card, tmp_path):
    def interrupt(scorecard):
        raise KeyboardInterrupt

    assert str(play_kinds(workers=2)) == str(card)
    with pytest.raises(KeyboardInterrupt):
        play_kinds(parts=tmp_path, keep=interrupt)
    resumed = records(play_kinds(parts=tmp_path, resume=True))
    for name, record in records(card).items():
        assert (resumed[name].policy_class, resumed[name].finding) == (
            record.policy_class,
            record.finding,
        )
        assert resumed[name].scores == record.scores or record.finding


def test_a_planner_that_does_not_repeat_is_told_what_a_planner_can_do():
    rng = np.random.default_rng(0)
    card = play({}, references={"dice": lambda game: rng.permutation(8).reshape(4, 2).tolist()})
    assert "in each call" in records(card)["dice"].finding


def test_a_published_planner_is_one_even_where_it_cannot_run():
    assert published_rows()["grand coalition"].class_in(["shared"]) == "planner"


def test_the_replay_moves_no_score():
    card = play({"learner": Learner()}, ["team", "lasting"], 1)
    learner = Learner()
    for task in card:
        rules = baselines.TASKS[task]
        report = cr.evaluate({"it": learner}, 1, rules.seed, config=rules.config, progress=False)
        assert card.scores("learner", task) == report.scores("it", rules.score)


class SlowLearner(Learner):
    """It changes only from its fifth episode on."""

    count = 200 - 4 * 8 * 20


def test_a_learner_is_found_even_if_it_is_new_after_resuming(tmp_path):
    with pytest.raises(ZeroDivisionError):
        play({"learner": SlowLearner()}, parts=tmp_path, keep=lambda _: 1 / 0)
    resumed = play({"learner": SlowLearner()}, parts=tmp_path, resume=True)
    assert records(resumed)["learner"].finding


def test_a_row_is_ranked_within_its_class_and_a_finding_has_no_rank(tmp_path):
    like = published_rows()["local-welfare"].entry
    changes = {"learns": {"finding": "it learns"}}
    changes |= {"plans": {"policy_class": "centralised", "played": "imposed"}}
    entries = [
        like.model_copy(
            update={"name": name, "tasks": {"team": like.tasks["team"].model_copy(update=own)}}
        )
        for name, own in changes.items()
    ]
    baselines.Scorecard(entries, ["team"], {}).write(tmp_path)
    with (tmp_path / "scorecard.csv").open(encoding="utf-8") as file:
        rows = {row["policy"]: row for row in csv.DictReader(file)}
    planners = [float(row["value"]) for row in rows.values() if row["played"] == "imposed"]
    place = sorted(planners, reverse=True).index(float(rows["plans"]["value"])) + 1
    assert [rows[name]["rank"] for name in changes] == ["", str(place)]
    assert rows["plans"]["best_published"] == "optimum"
    classes = [rows[name]["class"] for name in ("plans", "optimum", "best-play", "learns")]
    assert classes == ["planner", "planner", "centralised", "decentralised"]


@pytest.mark.parametrize("name", [name for name in POLICIES if POLICIES[name](0).decentralised])
def test_a_shipped_policy_that_declares_it_uses_only_each_sus_own_view(name):
    """One object for all SUs acts as an object for each does, which is told of nothing else."""
    env, rng = cr.env(observation="local", reward_sharing=1), np.random.default_rng(0)
    env.reset(seed=3)
    shared, actions = baselines.make_policy(name), []
    apart = {agent: baselines.make_policy(name) for agent in env.agents}
    for turn, agent in enumerate(env.agent_iter(200)):
        observation, reward, *_, info = env.last()
        for policy in (shared, apart[agent]):
            if hasattr(policy, "_network"):
                policy._network.reset(turn)  # the same noise for both
        seen = {agent: observation}
        actions.append(shared.act(seen, {agent: reward}, {agent: info})[agent])
        bare = {agent: {"action_mask": info["action_mask"]}}
        assert apart[agent].act(seen, {agent: rng.random()}, bare)[agent] == actions[-1]
        env.step(actions[-1])
    assert len(set(actions)) > 3


def test_a_planner_keeps_the_cap_and_can_come_from_a_file(tmp_path):
    (tmp_path / "p.py").write_text("def five(game):\n    return [range(5), range(5, 10)]\n")
    flags = "--reference", f"fives={tmp_path}/p.py:five", "--episodes", 2, "--workers", 1
    text = succeeds("benchmark", *flags, "--task", "team", "--task", "shared", "--task", "solo")
    assert "In team: fives is a planner" in text
    assert "In shared: fives cannot run this task: it imposed a coalition larger" in text
    assert "In solo: fives cannot run" in text
    rules = baselines.TASKS["team"]
    game = cr.Game(cr.Network.random(rules.config, rules.seed * 2**32), rules.config)
    card = play((), ["team"], 1, references={"pairs": pairs})
    assert card.scores("pairs").item() == pytest.approx(game.payoffs(pairs(game)).mean())


def single_su_loop(policy, seed):
    rewards = []
    for su in range(10):
        others = baselines.make_policy(SOLO.others)
        env = gymnasium.make("cr_coalition/SingleSU-v0", config=SOLO.config, su=su, others=others)
        observation, info = env.reset(seed=seed)
        if hasattr(policy, "reset"):
            policy.reset(int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]))
        for _ in range(20):
            observation, reward, *_, info = env.step(policy(observation, info["action_mask"]))
            rewards.append(reward)
    return np.mean(rewards)


def test_solo_is_a_plain_loop_over_single_su():
    policies = {"seeded": Seeded(), "batched": baselines.make_policy("switch-rule-best")}
    card = play(policies | {"act": Blackboard()}, ["solo"], 2)
    for name, policy in policies.items():
        expected = [single_su_loop(policy, SOLO.seed * 2**32 + episode) for episode in range(2)]
        np.testing.assert_allclose(card.scores(name)[0], expected)
    assert {entry.tasks["solo"].policy_class for entry in card._entries} == {"decentralised"}


def test_the_extra_tasks_leave_the_six_and_the_overall_score_as_they_are():
    assert list(baselines.EXTRA_TASKS) == ["solo", "changing", "large"]
    card = play(["join-largest"], ["all"], 1)
    assert list(card) == [*baselines.TASKS, *baselines.EXTRA_TASKS]
    assert card.overall("IPPO") == baselines.Scorecard.load().overall("IPPO")
    assert card["large"].summary["join-largest"]["lasting_payoff"].value is None
    assert baselines.EXTRA_TASKS["large"].training_config.n_sus == 10


def test_large_keeps_out_weights_that_record_training_on_more_than_ten_sus(tmp_path):
    def retold(name, n_sus):
        arrays, notes = load_arrays(TRAINED / f"{name}.safetensors", "weights")
        notes["config"]["n_sus"] = n_sus
        save_arrays(tmp_path / f"{name}.safetensors", "weights", arrays, notes)
        return tmp_path / f"{name}.safetensors"

    seats = {f"su_{su}": baselines.make_policy("learned-fair") for su in range(30)}
    too_large = {
        "second size": ("learned-fair", 20),
        "one run of two": (["learned-team", retold("learned-team", 11)], 11),
        "with memory": (retold("learned-local", 30), 30),
        "per SU": (cr.per_su(seats), 20),
    }
    policies = {name: policy for name, (policy, _) in too_large.items()}
    card = play(policies | {"allowed": "learned-team"}, ["large"], 1)
    assert card.scores("allowed").shape == (1, 1)
    for name, (_, size) in too_large.items():
        with pytest.raises(ValueError, match=f"trained on {size} SUs, and the task allows at most"):
            card.scores(name)


@pytest.mark.parametrize("name", ["fair", "lasting", "changing"])
@pytest.mark.slow
def test_validate_is_the_tasks_score_on_other_networks(name):
    task = {**baselines.TASKS, **baselines.EXTRA_TASKS}[name]
    policy = baselines.make_policy("join-largest")
    run = {"config": task.config, "lasting": name == "lasting", "progress": False}
    report = cr.evaluate({"it": policy}, task.validation_episodes, task.seed + 1, **run)
    assert task.validate(policy) == pytest.approx(report.scores("it", task.score).mean())
    with pytest.raises((ValueError, RuntimeError), match="allows only 'local'"):
        baselines.TASKS["local"].validate(policy)
