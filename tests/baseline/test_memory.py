"""The learner that sees only local observations: what it remembers, and that it is told no more."""

import itertools

import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from baselines.learning.memory import Memories
from baselines.learning.rows import log_payoff
from baselines.learning.summaries import with_summaries
from cr_coalition_env.episode.fields import OWN, ROW_BLOCKS
from cr_coalition_env.episode.spaces import unscaled_blocks
from tests.helpers import command, random_actions, succeeds

ONLY_SU = np.zeros(1, int)
# After 16 features of the SU and 5 of the move come 6 of refusals and 5 of visits.
REFUSED, WAS_THERE, PAYOFF_THERE = 21, 27, 30
CAPACITY, SENDS = 35, 40  # among the prospects, which come last


def turns(seed, **settings):
    """Play at random. Yield the environment, the SU, its rows, and the action that it takes."""
    env, rng = cr.env(observation="local", **settings), np.random.default_rng(seed)
    env.reset(seed=seed)
    config = env.config
    memories = [Memories(1, config.n_sus, config.n_channels) for _ in range(config.n_sus)]
    for agent in env.agent_iter(config.n_sus * config.max_cycles):
        observation, *_, info = env.last()
        su, mask = int(agent[3:]), info["action_mask"]
        rows = memories[su].rows(ONLY_SU, observation[None], mask[None])
        action = int(random_actions(rng, mask))
        memories[su].note_requests(ONLY_SU, np.array([action]))
        yield env, su, rows, action
        env.step(action)


def coalition_of(env, su):
    return next(frozenset(members) for members in env.partition if su in members)


@pytest.mark.parametrize("settings", [{}, {"max_coalition_size": 2, "neighbor_range_m": 1500}])
def test_an_su_remembers_who_refused_and_what_it_earned(settings):
    asked, refusers, earned, checked = {}, {}, {}, set()
    for env, su, rows, action in turns(3, n_sus=5, **settings):
        own = coalition_of(env, su)
        if su in asked and not asked[su] & own:
            refusers.setdefault(su, set()).add(asked[su])
        earned[su, own] = log_payoff(env.game.payoffs(env.partition)[su])
        for features, move in zip(rows.features, rows.actions, strict=True):
            target = [own, frozenset()][move] if move < 2 else coalition_of(env, move - 2)
            was_refused = target in refusers.get(su, ())
            then = earned.get((su, target | {su}))
            assert (features[REFUSED], features[WAS_THERE]) == (was_refused, then is not None)
            difference = 0 if then is None else then - earned[su, own]
            assert np.sinh(features[PAYOFF_THERE]) / 2 == pytest.approx(difference, abs=1e-4)
            checked.add((was_refused, difference != 0))
        asked.pop(su, None)
        if action >= 2:
            asked[su] = coalition_of(env, action - 2)
    assert checked >= {(False, False), (True, False), (False, True)}


def test_the_prospects_are_those_of_every_outcome():
    env = cr.parallel_env(n_sus=4, n_channels=5, known_per_su=2, observation="local")
    observations, infos = env.reset(seed=0, options={"partition": [[0, 1], [2, 3]]})
    seen = observations["su_0"], infos["su_0"]["action_mask"]
    view, rows = cr.ObservationView(*seen), Memories(1, 4, 5).rows(ONLY_SU, *seen)
    availability = np.where(view["coalition_knows"], view["availability"], 0.5)
    rates = np.log2(1 + view["snr"] / (1 + view["interference"]))
    pools = view["coalition_knows"], view["known"], view["known"] | view["channels"][2 + 2]
    for features, channels in zip(rows.features, pools, strict=True):
        chances = np.zeros(5)
        for is_free in map(np.array, itertools.product([False, True], repeat=5)):
            if (is_free & channels).any():
                chance = np.where(is_free, availability, 1 - availability).prod()
                chances[(availability * view["snr"] * is_free * channels).argmax()] += chance
        expected = log_payoff(chances @ rates), chances.sum()
        np.testing.assert_allclose(features[[CAPACITY, SENDS]], expected, rtol=1e-5)


@pytest.mark.parametrize(
    "settings", [{"n_sus": 5}, {"n_channels": 6}, {"observation": "offers"}], ids=str
)
def test_memories_refuse_the_observations_of_another_environment(settings):
    env = cr.vector_env(1, mode="aec", **{"n_sus": 4, "observation": "local"} | settings)
    observations, infos = env.reset(seed=0)
    with pytest.raises(ValueError, match="need local ones of 4 SUs and 14 channels"):
        Memories(1, 4, 14).rows(ONLY_SU, observations, infos["action_mask"])


@pytest.mark.parametrize("kind", ["offers", "terms", "local"])
def test_compiled_code_reads_each_field_as_the_view_does(kind):
    observations, infos = cr.vector_env(2, n_sus=3, observation=kind).reset(seed=0)
    view = cr.ObservationView(observations, infos["action_mask"])
    own, moves = unscaled_blocks(view)
    for array, blocks in ((own, [OWN]), (moves, ROW_BLOCKS[kind])):
        for name, field in (each for block in blocks for each in block._asdict().items()):
            np.testing.assert_allclose(array[..., field.place].ravel(), view[name].ravel(), 1e-12)


@pytest.mark.parametrize("width", [1, 4, 5])
def test_a_summary_has_the_means_and_maxima_of_its_own_decision(width):
    features = np.random.default_rng(0).normal(size=(7, width)).astype(np.float32)
    decisions, half = np.array([0, 0, 0, 1, 2, 2, 3]), (width + 1) // 2
    for row, found in enumerate(with_summaries(features, decisions)):
        own = features[decisions == decisions[row]]
        expected = [*features[row], *own[:, :half].mean(axis=0), *own[:, half:].max(axis=0)]
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_sus_that_share_the_arrays_share_no_memory():
    env, rng = cr.vector_env(3, mode="aec", n_sus=4, observation="local"), np.random.default_rng(0)
    observations, infos = env.reset(seed=0)
    together, apart = Memories(12, 4, 14), [Memories(1, 4, 14) for _ in range(12)]
    for _ in range(40):
        masks, who = infos["action_mask"], 4 * np.arange(3) + infos["su"]
        rows, actions = together.rows(who, observations, masks), random_actions(rng, masks)
        together.note_requests(who, actions)
        for copy, seat in enumerate(who):
            own = apart[seat].rows(ONLY_SU, observations[[copy]], masks[[copy]])
            apart[seat].note_requests(ONLY_SU, actions[[copy]])
            np.testing.assert_allclose(rows.features[rows.decisions == copy], own.features, 1e-5)
        observations, *_, infos = env.step(actions)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_sus": 1},
        {"n_sus": 3, "sensing_fraction": 0.99},
        {"n_sus": 3, "neighbor_range_m": 1},
        {"n_sus": 3, "n_channels": 4, "max_cycles": 30},
        {"n_sus": 3, "division": "surplus", "scenario": "mobile"},
    ],
    ids=str,
)
def test_the_rows_stay_finite(settings):
    assert all(np.isfinite(rows.features).all() for _, _, rows, _ in turns(0, **settings))


def test_the_shipped_policy_reads_nothing_but_its_own_observations_and_masks():
    """Ten separate copies, each of which meets one SU alone, play as the one object does."""
    shared = baselines.make_policy("learned-local")
    separate = {f"su_{su}": baselines.make_policy("learned-local") for su in range(10)}
    rng = shared._network.make_rng(0)
    for policy in separate.values():
        policy._network.rng = rng
    env, moves = cr.env(observation="local"), 0
    env.reset(seed=0)
    for agent in env.agent_iter(100):
        observation, reward, *_, info = env.last()
        action = shared.act({agent: observation}, {agent: reward}, {agent: info})[agent]
        mask = {agent: {"action_mask": info["action_mask"]}}
        assert separate[agent].act({agent: observation}, None, mask) == {agent: action}
        moves += action > 0
        env.step(action)
    assert moves > 10


@pytest.mark.slow
def test_the_shipped_policy_beats_the_switch_rule_and_refuses_offers():
    report = baselines.compare(["learned-local"], episodes=25, seed=5, progress=False)
    assert report.summary["learned-local"]["difference"].low > 0
    observations, infos = cr.parallel_env().reset(seed=0)
    with pytest.raises(ValueError, match=r"observation is 'offers'.* must be 'local'"):
        baselines.make_policy("learned-local").act(observations, {}, infos)


@pytest.mark.trainers
def test_memory_is_trained_only_by_turns_and_on_local_observations(tmp_path):
    short = "train", "--memory", "--n-sus", 3, "--num-envs", 4, "--iterations", 2, "--out", tmp_path
    assert "memory is True, which needs the mode 'aec'" in command(*short).output
    by_turns = *short, "--mode", "aec", "--reward-sharing", 1
    assert "with --memory it must be 'local'" in command(*by_turns).output
    succeeds(*by_turns, "--observation", "local", "--second-n-sus", 4)
    policy = baselines.make_policy(tmp_path / "policy.safetensors")
    report = cr.evaluate({"it": policy}, 2, n_sus=5, n_channels=7, progress=False)
    assert report.scores("it", "masked").tolist() == [[0, 0]]
