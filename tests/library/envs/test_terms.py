"""The "terms" observation, fair rewards, and the vector view of turns."""

import numpy as np
import pytest

import cr_coalition_env as cr
from tests.helpers import play, random_actions, random_requests
from tests.reference import moved


@pytest.mark.parametrize(
    "settings", [{}, {"consent": False}, {"scenario": "earlier-held"}], ids=str
)
def test_terms_are_offers_less_the_refused_and_with_fair_sums(settings):
    terms, offers = (
        cr.parallel_env(n_sus=7, max_cycles=6, observation=kind, **settings)
        for kind in ("terms", "offers")
    )
    (seen, infos), (shown, told), rng = (
        terms.reset(seed=2),
        offers.reset(seed=2),
        np.random.default_rng(0),
    )
    refused = 0
    while terms.agents:
        game, partition = terms.game, terms.partition
        before = game.payoffs(partition)
        for su, agent in enumerate(terms.agents):
            mask = infos[agent]["action_mask"]
            np.testing.assert_array_equal(mask, told[agent]["action_mask"])
            view, full = (
                cr.ObservationView(seen[agent], mask),
                cr.ObservationView(shown[agent], mask),
            )
            np.testing.assert_array_equal(
                view.rows[mask > 0, : full.rows.shape[1]], full.rows[mask > 0]
            )
            left = [j for members in partition if su in members for j in members if j != su]
            for switch in game.switches(partition, su):
                action = 2 + switch.joins[0] if switch.joins else 1
                after = game.payoffs(moved(partition, su, switch.joins))
                refused += bool(switch.refused_by)
                for name, value in (("", lambda u: u), ("sqrt_", np.sqrt), ("log_", np.log)):
                    gains = (value(after) - value(before)) * (not switch.refused_by)
                    for who, sus in (("own", [su]), ("target", list(switch.joins)), ("left", left)):
                        assert view[f"{who}_{name}gain"][action] == pytest.approx(
                            gains[sus].sum(), abs=1e-5
                        )
                nobody_loses = (after[left] >= before[left] - 1e-12).all()
                assert view["left_consent"][action] == (nobody_loses and not switch.refused_by)
        actions = random_requests(rng, infos)
        (seen, *_, infos), (shown, *_, told) = terms.step(actions), offers.step(actions)
    assert bool(refused) == terms.config.consent


@pytest.mark.parametrize("phi", [0.3, 1 - 1e-12, 1])
def test_fair_rewards_come_before_sharing(phi):
    _, rewards, _, _, infos = play(cr.parallel_env(reward_fairness=phi, reward_sharing=0.25), 0)[-1]
    u, epsilon = np.array([info["utility"] for info in infos.values()]), 1e-3
    fair = ((u + epsilon) ** 0.7 - epsilon**0.7) / 0.7 if phi == 0.3 else np.log(u / epsilon + 1)
    np.testing.assert_allclose(list(rewards.values()), 0.75 * fair + 0.25 * fair.mean())
    assert u.tolist() == list(play(cr.parallel_env(), 0)[-1][1].values())


def test_copies_of_the_vector_of_turns_equal_the_aec_view():
    settings = {"n_sus": 4, "max_cycles": 3, "reward": "realized", "observation": "terms"}
    vector, single = cr.vector_env(3, mode="aec", **settings), cr.env(**settings)
    (observations, infos), rng = vector.reset(seed=5), np.random.default_rng(0)
    single.reset(seed=7)
    for turn in range(12):
        assert observations in vector.observation_space
        assert single.agent_selection == f"su_{infos['su'][2]}"
        np.testing.assert_array_equal(observations[2], single.last()[0])
        actions = random_actions(rng, infos["action_mask"])
        observations, rewards, _, truncations, infos = vector.step(actions)
        single.step(actions[2])
        assert rewards[2].tolist() == list(single.rewards.values())
        assert truncations.all() == (turn == 11)
    vector.step(actions)
    with pytest.raises(ValueError, match=r"action of su_\d is 6"):
        vector.step([0, 6, 0])
