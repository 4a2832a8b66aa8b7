"""What lasts and what negotiation costs, against plain loops written from the definitions."""

import math

import gymnasium
import numpy as np
import pytest

import baselines
import cr_coalition_env as cr
from cr_coalition_env.episode import lasting
from cr_coalition_env.evaluation import Report
from tests import reference
from tests.helpers import ROOT, alone, random_actions, succeeds

SMALL = {"n_sus": 5, "n_channels": 4, "known_per_su": 2, "power_allocation": "own_channel"}
NEW = ("lasting_payoff", "last_move", "enquiries")


def verdict(report, name):
    return next(line for line in str(report).splitlines() if line.startswith(f"  {name}: "))


def within_reach(network, config, partition, su):
    def is_near(other):
        distance = math.dist(network.positions[su], network.positions[other])
        return config.neighbor_range_m is None or distance <= config.neighbor_range_m

    cap = config.max_coalition_size or config.n_sus
    return [c for c in partition if su not in c and len(c) < cap and any(map(is_near, c))]


def plain_lasting(network, config, partition, seed, **model):
    """The switch rule from `partition`, with the draws that docs/model.md gives."""
    known = {}

    def payoffs(partition):
        if partition not in known:
            known[partition] = reference.payoffs(network, config, partition, **model)
        return known[partition]

    rng, history, has_moved = np.random.default_rng([seed, 2]), set(), True
    while has_moved:
        has_moved = False
        for su in rng.permutation(config.n_sus).tolist():
            own = next(members for members in partition if su in members)
            options = []
            for joins in within_reach(network, config, partition, su) + [()] * (len(own) > 1):
                change = payoffs(reference.moved(partition, su, joins)) - payoffs(partition)
                is_new = not joins or (su, frozenset((*joins, su))) not in history
                if change[su] > 1e-11 and is_new and all(change[i] >= -1e-11 for i in joins):
                    options.append(joins)
            if options:
                joins = options[rng.integers(len(options))]
                history |= {(su, frozenset(own)), (su, frozenset((*joins, su)))}
                partition, has_moved = reference.moved(partition, su, joins), True
    return payoffs(partition).mean()


class Restless:
    """Moves at random for some slots and then stays, so that enquiries start and stop."""

    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, observation, action_mask):
        if self.rng.random() < 0.7:
            return 0
        return int(random_actions(self.rng, action_mask))


class PlainCount:
    def __init__(self, config):
        self.config, self.have_asked, self.network = config, set(), None

    def enquiries(self, network, partition, su, action, mask):
        if self.config.observation == "local":
            return int(action >= 2 and mask[action])
        if network != self.network:
            self.network, self.have_asked = network, set()
        if su in self.have_asked:
            return 0
        self.have_asked.add(su)
        return len(within_reach(network, self.config, partition, su))


def plain_episode(config, mode, seed, utility=reference.throughput, **model):
    """Step a view as a user would. Give the three metrics, and check every reward on the way."""
    make = cr.env if mode == "aec" else cr.parallel_env
    env, policy, count = make(config, utility=utility, **model), Restless(), PlainCount(config)
    observed, weights = env.reset(seed=seed), {"weights": model.get("channel_weights")}
    policy.reset(int(np.random.SeedSequence([seed, 1]).generate_state(1)[0]))
    raw, agents, total, last_move, paid = env.unwrapped, env.possible_agents, 0, 0, []
    for slot in range(1, config.max_cycles + 1):
        network, asked, movers = raw.network, [0] * config.n_sus, set()
        if mode == "aec":
            for _ in agents:
                su, before = agents.index(env.agent_selection), raw.partition
                observation, *_, info = env.last()
                action = policy(observation, info["action_mask"])
                asked[su] = count.enquiries(network, before, su, action, info["action_mask"])
                env.step(action)
                if raw.partition != before:
                    movers.add(su)
                    count.have_asked.clear()
            rewards, infos = env.rewards, env.infos
        else:
            masks = [observed[-1][agent]["action_mask"] for agent in agents]
            actions = [policy(None, mask) for mask in masks]
            for su, action in enumerate(actions):
                asked[su] = count.enquiries(network, raw.partition, su, action, masks[su])
            observed = env.step(dict(zip(agents, actions, strict=True)))
            rewards, infos = observed[1], observed[-1]
            movers = {su for su, agent in enumerate(agents) if infos[agent]["switched"]}
            if movers:
                count.have_asked.clear()

        def charged(capacity, time, size, su, asked=asked, movers=movers):
            time += config.enquiry_cost * asked[su] + config.switch_cost * (su in movers)
            return utility(capacity, time, size, su)

        own = reference.own_utilities(network, config, raw.partition, utility=charged, **weights)
        paid.append(
            reference.shares(network, config, raw.partition, own, utility=utility, **weights)
        )
        assert [rewards[agent] for agent in agents] == pytest.approx(paid[-1], rel=1e-9)
        if config.enquiry_cost:
            assert [infos[agent]["enquiries"] for agent in agents] == asked
        else:
            assert "enquiries" not in infos["su_0"]
        total, last_move = total + sum(asked), slot if movers else last_move
    left = plain_lasting(network, config, raw.partition, seed, utility=utility, **weights)
    return {
        "lasting_payoff": left,
        "last_move": last_move,
        "enquiries": total,
        "payoff": np.mean(paid),
    }


def costly_partners(capacity, sensing_time, size, su):
    return capacity * (1 - sensing_time) - 0.02 * size


def standing_still(network, *_):
    return network


CASES = {
    "free": {},
    "costly": {"enquiry_cost": 0.05, "switch_cost": 0.1},
    "terms": {"enquiry_cost": 0.3, "observation": "terms"},
    "local": {"enquiry_cost": 0.2, "observation": "local"},
    "reach": {"enquiry_cost": 0.05, "neighbor_range_m": 1500, "max_coalition_size": 2},
    "moving": {"enquiry_cost": 0.05, "speed_kmh": 50, "slots_per_period": 2},
    "rare change": {"enquiry_cost": 0.05, "traffic_every_s": 90, "slots_per_period": 1},
    "own utility": {"enquiry_cost": 0.05, "utility": costly_partners},
    "own dynamics": {"enquiry_cost": 0.05, "slots_per_period": 1, "dynamics": standing_still},
    "equal": {"enquiry_cost": 0.05, "switch_cost": 0.1, "division": "equal"},
    "proportional": {"enquiry_cost": 0.05, "division": "proportional", "observation": "local"},
    "all at once": {
        "enquiry_cost": 0.05,
        "switch_cost": 0.1,
        "division": "surplus",
        "speed_kmh": 50,
        "slots_per_period": 3,
        "max_power_w": [0.01, 0.1, 0.001, 0.01, 0.03],
        "channel_weights": lambda network: network.gains * network.availability**3,
        "utility": costly_partners,
    },
}


@pytest.mark.parametrize("mode", ["aec", "parallel"])
@pytest.mark.parametrize("case", CASES)
def test_the_metrics_and_the_charged_rewards_are_those_of_a_plain_loop(case, mode):
    settings = SMALL | {"max_cycles": 6} | CASES[case]
    model = {key: settings.pop(key) for key in settings.keys() - cr.Config.model_fields.keys()}
    config = cr.Config(**settings)
    report = cr.evaluate({"p": Restless()}, config=config, episodes=3, seed=2, mode=mode, **model)
    for episode in range(3):
        for metric, value in plain_episode(config, mode, 2 * 2**32 + episode, **model).items():
            assert report.scores("p", metric)[0, episode] == pytest.approx(value, rel=1e-9), metric


@pytest.mark.parametrize("scenario", ["paper", "mobile", "imperfect", "earlier-held-total"])
def test_every_row_lasts_as_form_coalitions_says(scenario):
    ends = []

    def end(episode):
        ends.append((episode.game, episode.partitions[-1]))
        return 0

    keywords = {"scenario": scenario, "n_sus": 6, "metrics": {"end": end}, "workers": 1}
    report = baselines.compare(["random"], 3, 1, references=["optimum"], **keywords)
    expected = {
        round(game.payoffs(baselines.form_coalitions(game, 2**32 + e, end).partition).mean(), 10)
        for game, end in ends
        for e in range(3)
    }
    for name in report.summary:
        assert {round(x, 10) for x in report.scores(name, "lasting_payoff")[0]} <= expected


def test_a_stable_partition_keeps_its_payoff_exactly():
    report = baselines.compare(["pareto"], 12, references=["best-stable"], n_sus=5, workers=1)
    for name in ("switch-rule", "best stable"):
        is_stable = report.scores(name, "stable") == 1
        final, left = (report.scores(name, key) for key in ("final_payoff", "lasting_payoff"))
        assert is_stable.sum() > 5
        assert (final[is_stable] == left[is_stable]).all()


def test_workers_and_batches_change_nothing():
    rule = baselines.make_policy("log-linear", 0)

    class OneByOne(type(rule)):
        pass

    twin = OneByOne.__new__(OneByOne)
    vars(twin).update(vars(rule))
    keywords = {"episodes": 6, "n_sus": 5, "scenario": "costly"}
    one = cr.evaluate({"batched": rule, "single": twin}, workers=1, **keywords)
    two = cr.evaluate({"batched": rule}, workers=2, **keywords)
    for metric in (*NEW, "payoff"):
        expected = one.scores("batched", metric)
        assert (one.scores("single", metric) == expected).all()
        assert (two.scores("batched", metric) == expected).all()


def test_rows_without_a_count_are_marked_and_pay_nothing():
    def played(cost):
        keywords = {"references": ["optimum"], "n_sus": 4, "workers": 1}
        return baselines.compare(["lookahead-1"], 4, enquiry_cost=cost, **keywords)

    free, costly = played(0), played(0.1)
    for name in ("lookahead-1", "optimum", "non-cooperative"):
        assert costly.summary[name]["payoff"] == free.summary[name]["payoff"]
    assert costly.summary["switch-rule"]["payoff"].value < free.summary["switch-rule"]["payoff"][0]
    assert costly.summary["non-cooperative"]["enquiries"].value == 0
    for name in ("lookahead-1", "optimum"):
        assert costly.summary[name]["enquiries"].value is None
        assert costly.summary[name]["enquiries_difference"].value is None
        assert any(name in line and "n/a" in line for line in str(costly).splitlines())


def test_it_is_what_an_su_is_shown_that_counts():
    report = cr.evaluate({"stays": lambda observation, mask: 0}, episodes=2, n_sus=4)
    assert report.scores("stays", "enquiries").tolist() == [[12, 12]]
    assert report.scores("stays", "last_move").tolist() == [[0, 0]]


def test_every_view_charges_alike():
    settings = {"n_sus": 4, "enquiry_cost": 0.1}
    network, config = cr.Network.random(cr.Config(**settings), 3), cr.Config(**settings)

    def charged(capacity, time, size, su):
        return capacity * max(0, 1 - time - 0.3)

    expected = cr.Game(network, config, utility=charged).payoffs(alone(4))
    vector, flat = cr.vector_env(1, **settings), cr.vector_env(1, flat=True, **settings)
    turns = cr.vector_env(1, mode="aec", **settings)
    single = gymnasium.make("cr_coalition/SingleSU-v0", su=2, **settings)
    central = gymnasium.make("cr_coalition/Central-v0", **settings)
    for env in (vector, flat, turns, single, central):
        env.reset(seed=3)
    assert vector.step(np.zeros((1, 4), int))[1][0] == pytest.approx(expected)
    assert flat.step(np.zeros(4, int))[1] == pytest.approx(expected)
    assert sum(turns.step(np.zeros(1, int))[1][0] for _ in range(4)) == pytest.approx(expected)
    _, reward, *_, info = single.step(0)
    assert (reward, info["enquiries"]) == (pytest.approx(expected[2]), 3)
    assert central.step(np.zeros(4, int))[1] == pytest.approx(expected.mean())


def test_a_played_slot_is_charged_too():
    def lost(cost):
        env = cr.parallel_env(
            n_sus=3, reward="realized", enquiry_cost=cost, utility=lambda c, time, size, su: time
        )
        env.reset(seed=0)
        return np.array([*env.step(dict.fromkeys(env.agents, 0))[1].values()])

    assert lost(0.1) - lost(0) == pytest.approx([0.2] * 3)


def test_the_log_of_a_view_has_the_reports_numbers():
    env = cr.parallel_env(n_sus=5, metrics={"lasting_payoff": True})
    env.reset(seed=0)
    while env.agents:
        info = env.step(dict.fromkeys(env.agents, 0))[-1]["su_0"]
    report = cr.evaluate({"p": lambda o, m: 0}, episodes=1, n_sus=5, mode="parallel")
    assert [info[f"episode_{name}"] for name in NEW] == [report.scores("p", n)[0, 0] for n in NEW]


def test_a_view_finds_what_lasts_only_if_asked():
    assert "episode_lasting_payoff" not in cr.parallel_env(metrics=True).reset()[1]["su_0"]


def test_a_utility_that_covers_only_small_coalitions_still_gets_its_report(caplog):
    def utility(capacity, sensing_time, size, su):
        return {1: 1.0, 2: 2.0}[size]

    report = cr.evaluate({"stays": lambda observation, mask: 0}, 2, n_sus=4, utility=utility)
    row = report.summary["stays"]
    assert (row["payoff"].value, row["lasting_payoff"].value) == (1, None)
    assert "size=3" in caplog.text
    assert "undefined" in str(report)


class CentralStay:
    def act(self, observations, rewards, infos, game):
        return dict.fromkeys(observations, 0)


@pytest.mark.parametrize("order", [1, -1])
def test_a_defector_that_plays_alike_gains_nothing_by_who_is_charged(order):
    policy, defector = [CentralStay(), lambda observation, mask: 0][::order]
    report = cr.evaluate({"p": policy}, 3, n_sus=4, scenario="costly", defector=defector)
    assert report.summary["p"]["defection_gain"].value == 0


def test_a_row_says_that_only_some_of_its_runs_are_charged():
    report = cr.evaluate({"p": [CentralStay(), lambda observation, mask: 0]}, 2, n_sus=3)
    assert "p has some runs that are charged for enquiries, and some that are not" in str(report)


@pytest.mark.parametrize(("bound", "value"), [("MOST_ROUNDS", 1), ("MOST_EFFORT", 10)])
def test_a_rule_that_was_stopped_is_reported(monkeypatch, bound, value):
    monkeypatch.setattr(lasting, bound, value)
    report = cr.evaluate({"stays": lambda observation, mask: 0}, episodes=3, n_sus=6)
    assert "stays was slow to settle in 100.0% of episodes" in str(report)


def test_differences_are_paired_and_the_verdict_gives_them():
    report = baselines.compare(["local-welfare"], 20, n_sus=6, references=[], workers=1)
    row, names = report.summary["local-welfare"], ("local-welfare", "switch-rule")
    for metric in (*NEW, "switches", "mean_size"):
        own, rivals = (report.scores(name, metric) for name in names)
        assert row[f"{metric}_difference"].value == pytest.approx((own - rivals).mean())
    own, rivals = (report.scores(name, "lasting_payoff").mean() for name in names)
    assert row["lasting_relative_difference"].value == pytest.approx(own / rivals - 1)
    asked, rivals_asked = (report.scores(name, "enquiries").mean() for name in names)
    lead = row["relative_difference"].value
    for words in (
        f"{lead:+.1%}",
        f"{own / rivals - 1:+.1%}",
        f"{asked:.0f}",
        f"{rivals_asked:.0f}",
    ):
        assert words in str(report)
    assert "significantly better in payoff" in verdict(report, "local-welfare")
    assert max(len(line) for line in report.in_full().splitlines() if "---" in line) <= 100


def test_the_chart_of_the_distribution_holds_every_sus_payoff():
    report = baselines.compare(["pareto"], 5, n_sus=4, references=[], workers=1)
    payoffs = report.scores("non-cooperative", "by_su")
    steps, shares = report.figure("payoff-distribution").axes[0].lines[0].get_data()
    assert set(steps) == set(payoffs.ravel())
    for payoff in payoffs.ravel():
        assert shares[steps <= payoff].max() == pytest.approx((payoffs <= payoff).mean(), abs=0.003)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_result_shows_them_as_not_measured(version):
    report = Report.load(ROOT / "tests" / "project" / "stored" / f"result-{version}.json")
    assert all(row[name].value is None for row in report.summary.values() for name in NEW)
    assert "not measured" in str(report)
    assert "not measured" in report._repr_html_()


@pytest.mark.parametrize("cost", [-0.1, math.nan, math.inf])
def test_a_cost_that_cannot_be_is_refused(cost):
    with pytest.raises(ValueError, match=r"enquiry_cost.*from 0"):
        cr.Config(enquiry_cost=cost)


def test_leaving_it_out_changes_no_other_score_and_plays_no_switch_rule(monkeypatch):
    run = {"episodes": 4, "n_sus": 5, "defector": "random", "progress": False}
    whole = baselines.compare(["log-linear", "learned"], **run).episodes()
    monkeypatch.setattr("cr_coalition_env.episode.engine.lasting_payoffs", None)
    report = baselines.compare(["log-linear", "learned"], lasting=False, **run)
    for row in whole:
        del row["lasting_payoff"], row["lasting_stopped"]
    assert report.episodes() == whole
    assert report.summary["learned"]["lasting_payoff"].value is None
    for flags in ("evaluate --n-sus 3", "sweep --over n_sus=3", "benchmark --task team"):
        succeeds(*flags.split(), "--no-lasting", "--episodes", 2, "--workers", 1)


@pytest.mark.parametrize(
    ("n_sus", "lasting", "is_said"), [(10, True, False), (30, True, True), (30, False, False)]
)
def test_a_run_says_at_its_start_if_the_lasting_payoff_is_most_of_it(
    n_sus, lasting, is_said, caplog
):
    def stop(observation, mask):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cr.evaluate({"p": stop}, 1, n_sus=n_sus, against="p", lasting=lasting, progress=False)
    assert ("--no-lasting" in caplog.text) == is_said
