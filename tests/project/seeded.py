"""A seeded use of every public function and command, written so that old releases can run it too.

To store the results of new calls, run `python tests/project/seeded.py NEW.json` with the release
that first had them on the path. It leaves out the calls that are stored already, and those that
the release cannot make.
"""

import contextlib
import csv
import functools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from PIL import Image
from safetensors.numpy import load_file

import baselines
import cr_coalition_env as cr
from baselines.cli import main
from cr_coalition_env import evaluation, files

STORED = Path(__file__).with_name("stored")
DATA = Path(__file__).parents[2] / "examples" / "data"
PARTITION = [[0, 2, 5], [1, 4], [3]]
SMALL = {"n_sus": 5, "max_cycles": 4, "progress": False}
FLAGS = "--n-sus 5 --max-cycles 4 --episodes 3 --seed 7 --workers 1"
METRICS = "payoff final_payoff fairness worst_off below_alone mean_size largest_size switches"
METRICS += " masked stable stability_gap estimated"
CALLS = {}


def call(name):
    return lambda function: CALLS.setdefault(name, function)


def plain(value):
    if isinstance(value, dict):
        return {str(key): plain(part) for key, part in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value))
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        return [plain(part) for part in value]
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return float(f"{value:.9g}") if isinstance(value, float) else value


def game(seed, n_sus=6, **settings):
    config = cr.Config(n_sus=n_sus, **settings)
    return cr.Game(cr.Network.random(config, seed), config)


def arrays(network):
    return network.gains * 1e9, network.availability, network.known, network.positions


def command(words):
    result = CliRunner().invoke(main, words.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def scores(report):
    """Intervals are left out: a better method may replace them."""
    summarised = ("payoff_iqm", "gain", "final_gain", "difference", "improvement", "share")
    return {
        name: [report.scores(name, metric) for metric in METRICS.split()]
        + [row[metric].value for metric in summarised]
        for name, row in report.summary.items()
    }


def shipped(*names):
    return {name: baselines.make_policy(name) for name in names}


def last_allowed(observation, mask):
    return np.flatnonzero(mask)[-1]


@call("SCENARIOS Config")
def _():
    names = "paper", "small", "crowded", "mobile", "changing-traffic"
    cr.SCENARIOS["mobile"].replace(n_sus=3).save("config.json")
    configs = [*(cr.SCENARIOS[name] for name in names), cr.Config.load("config.json")]
    return [config.model_dump(exclude_defaults=True) for config in configs]


@call("Config: rewards")
def _():
    utilities = np.array([0, 0.5, 3])
    return [cr.Config(reward_fairness=f, reward_sharing=0.3).rewards(utilities) for f in (0.5, 1)]


@call("Network")
def _():
    config = cr.Config(n_sus=3, n_channels=6)
    cr.Network.random(config, 4).save("network.json")
    read = cr.Network.from_csv(DATA / "positions.csv", config, 2)
    return arrays(cr.Network.load("network.json")), arrays(read)


@call("Game")
def _():
    one, free = game(1), np.random.default_rng(0).random((3, 14)) < 0.4
    return [
        one.partition(PARTITION[::-1]),
        one.breakdown(PARTITION),
        one.payoffs([range(6)]),
        one.batch_payoffs([[0, 0, 1, 1, 2, 2], [5, 4, 3, 2, 1, 0]]),
        one.slot_utilities(PARTITION, free),
        one.sensing_orders(PARTITION[0]),
        one.stability_gap(PARTITION),
    ]


@call("Game: switches, in their order")
def _():
    return [[game(s).switches(PARTITION), game(s).open_switches(PARTITION)] for s in range(3)]


@call("allocate_power")
def _():
    return cr.allocate_power(np.random.default_rng(0).exponential(size=(3, 3)), 0.1, 1)


@call("read_availability")
def _():
    trace = cr.read_availability(DATA / "trace.csv", ones="busy")
    return trace, cr.read_availability(DATA / "availability.csv")


@call("draw")
def _():
    return cr.draw(game(0), PARTITION).shape


@call("env ObservationView")
def _():
    env = cr.env(n_sus=4, max_cycles=3, reward="realized")
    env.reset(seed=5)
    for _ in env.agent_iter(10):
        observation, reward, *_, info = env.last()
        env.step(last_allowed(observation, info["action_mask"]))
    view = cr.ObservationView(observation, info["action_mask"])
    return env.partition, reward, [view[name] for name in ("payoff", "own_gain", "size")]


@call("parallel_env")
def _():
    env = cr.parallel_env(n_sus=4, scenario="mobile", slots_per_period=2, max_cycles=5)
    infos, paid = env.reset(seed=5)[1], []
    while env.agents:
        actions = {agent: last_allowed(None, infos[agent]["action_mask"]) for agent in infos}
        _, rewards, _, _, infos = env.step(actions)
        paid.append(rewards)
    return paid, env.partition


@call("vector_env")
def _():
    env = cr.vector_env(3, n_sus=4, max_cycles=2)
    env.reset(seed=5)
    return [env.step(np.full((3, 4), 2 + step))[1] for step in range(4)], env.partitions


@call("vector_env StateView: flat, and by turns")
def _():
    flat, turns = cr.vector_env(2, flat=True, n_sus=3), cr.vector_env(2, mode="aec", n_sus=3)
    flat.reset(seed=5), turns.reset(seed=5)
    paid = [turns.step(np.full(2, 2 + step % 3))[1] for step in range(6)]
    view = cr.StateView(turns.state(), turns.config)
    return flat.step(np.full(6, 3))[1], paid, view["partners"], view["availability"]


@call("form_coalitions")
def _():
    formed = [baselines.form_coalitions(game(seed, 10), seed) for seed in range(24)]
    best = baselines.form_coalitions(game(0), 1, PARTITION, best_move=True, history="paper")
    return [(each.partition, each.switches) for each in formed], best


@call("optimal_partition best_found_partition")
def _():
    found = [baselines.best_found_partition(game(seed, 8), seed) for seed in range(3)]
    return found, [baselines.optimal_partition(game(seed)) for seed in range(3)]


@call("best_reachable_partition best_stable_partition merge_and_split")
def _():
    planners = [
        baselines.best_reachable_partition,
        baselines.best_stable_partition,
        baselines.merge_and_split,
        lambda one: baselines.optimal_partition(one, fairness=1),
    ]
    return [[planner(game(seed)) for seed in range(4)] for planner in planners]


@call("evaluate make_policy Report")
def _():
    policies = shipped("non-cooperative", "random", "switch-rule", "local-welfare", "learned")
    policies |= {"own": last_allowed, "seeded": baselines.make_policy("switch-rule", 3)}
    references = {"optimum": baselines.optimal_partition}
    cr.evaluate(policies, 3, 7, references=references, **SMALL).save("result.json")
    return scores(evaluation.Report.load("result.json"))


@call("evaluate: under the Parallel rules, on a moving network")
def _():
    policies = shipped("random", "switch-rule", "learned") | {"own": last_allowed}
    # These episodes end before the SUs' first step, which a comparison allows only to a scenario.
    return scores(cr.evaluate(policies, 3, 7, mode="parallel", scenario="mobile", **SMALL))


class Remembers:
    def reset(self, seed):
        self.rng = np.random.default_rng(seed)

    def act(self, observations, rewards, infos):
        masks = {agent: info["action_mask"] for agent, info in infos.items()}
        return {agent: self.rng.choice(np.flatnonzero(mask)) for agent, mask in masks.items()}


@call("evaluate per_su: teams and a defector")
def _():
    policies = shipped("switch-rule", "log-linear", "learned-fair") | {"team": Remembers()}
    policies["each"] = cr.per_su(lambda agent: Remembers())
    policies["mixed"] = cr.per_su({su: baselines.make_policy("random", su) for su in range(5)})
    results = []
    for mode, defector in ("aec", baselines.make_policy("random")), ("parallel", Remembers()):
        report = cr.evaluate(
            policies, 3, 7, mode=mode, defector=defector, scenario="imperfect", **SMALL
        )
        extra = "defection_gain", "collision_rate", "geometric_mean"
        results += [scores(report), [report.scores(n, key) for n in policies for key in extra]]
    return results


def efficiency(capacity, sensing_time, size, su):
    sending = max(0.0, 1.0 - sensing_time)
    return capacity * sending / (sending + 0.5 * (1 - sending) + 0.1 * (size - 1))


@call("compare Utility Episode World")
def _():
    utility, metrics = cr.Utility(efficiency, "bit/J/Hz"), {"last": lambda e: e.utilities[-1, 0]}
    report = baselines.compare(["log-linear"], 3, 7, utility=utility, metrics=metrics, **SMALL)
    world = evaluation.World(scenario="mobile", utility=utility)
    return scores(report), report.scores("optimum", "last"), world.config.speed_kmh


def is_shown(estimate):
    return not estimate.reason and estimate.low is not None


def estimates(report):
    """Each value with its interval, for the keys that release 0.2.0 had."""
    keys = "payoff relative_difference fairness payoff_iqm final_payoff gain final_gain difference"
    keys += " improvement worst_off geometric_mean fairness_difference worst_off_difference"
    given = {}
    for name, row in report.summary.items():
        given[name] = {key: row[key] for key in keys.split() if is_shown(row[key])}
    return given


@call("compare: with intervals")
def _():
    names = ["random", "pareto", "fair-welfare", "learned-team", "lookahead", "best-play"]
    pooled = {"pooled": [baselines.make_policy("random", seed) for seed in range(3)]}
    return estimates(baselines.compare({name: name for name in names} | pooled, 14, 7, **SMALL))


WEIGHTS = np.array([1.0, 2.0, 0.5, 1.5, 3.0, 1.0])


def weighted(capacity, sensing_time, size, su):
    return WEIGHTS[su] * capacity * max(0.0, 1.0 - sensing_time) - 0.02 * size


@call("Game Utility: compiled, and in Python")
def _():
    utilities = weighted, functools.partial(weighted)
    games = [cr.Game(game(2).network, utility=utility) for utility in utilities]
    return [[one.breakdown(PARTITION), one.switches(PARTITION)] for one in games]


class Counts:
    """It has a memory, and neither a `reset` nor a generator."""

    turns = 0

    def __call__(self, observation, mask):
        self.turns += 1
        return np.flatnonzero(mask)[self.turns % mask.sum()]


def dice(observations, masks, rngs):
    return [rng.choice(np.flatnonzero(mask)) for rng, mask in zip(rngs, masks, strict=True)]


dice.batched = True


@call("evaluate per_su: copied, batched and given networks")
def _():
    policies = {"copied": cr.per_su({su: Counts() for su in range(5)}), "batched": dice}
    networks = [game(seed, 5).network for seed in range(3)]
    return scores(cr.evaluate(policies, 6, 7, network=networks, defector=dice, **SMALL))


@call("vector_env: delegating")
def _():
    partitions = []
    for policy in baselines.make_policy("switch-rule"), Remembers(), Counts(), dice:
        env = cr.vector_env(3, mode="aec", n_sus=4, max_cycles=3)
        env.reset(seed=5)
        choose = env.delegate(policy, np.ones((3, 4), bool), 9)
        while not env.is_over:
            env.step(choose())
        partitions.append(env.partitions)
    return partitions


@call("best_play_value estimate")
def _():
    values = [baselines.best_play_value(game(0, consent_rule=rule)) for rule in ("each", "total")]
    return values, evaluation.estimate([1, 2, 4], [2, 3, 4]).value


@call("sweep")
def _():
    over = {"sensing_fraction": [0.1, 0.3]}
    sweep = cr.sweep(shipped("random", "switch-rule"), over, 2, 7, workers=1, **SMALL)
    return [scores(report) for report in sweep.reports["sensing_fraction"].values()]


@call("film label Progress")
def _():
    with evaluation.Progress("steps", 2, shown=False) as bar:
        bar.advance()
    frames = evaluation.film(baselines.make_policy("random"), seed=3, n_sus=4, max_cycles=2)
    return len(frames), frames[0].shape, evaluation.label(cr.Config(n_sus=3), "mobile")


@call("run_parts")
def _():
    return evaluation.run_parts(abs, [-1, 2], workers=1)


@call("write_document read_document write_csv write_whole")
def _():
    files.write_document("a.json", "note", 1, {"x": [0.1, None]})
    files.write_csv("a.csv", [{"name": "=1", "x": 0.5}])
    files.write_whole("a.txt", "θ")
    with files.read_document("a.json", "note", 1, required=["x"]) as fields:
        return fields, [Path(name).read_text("utf-8") for name in ("a.json", "a.csv", "a.txt")]


@call("write_picture")
def _():
    files.write_picture("a.png", np.arange(12, dtype=np.uint8).reshape(2, 2, 3))
    with Image.open("a.png") as picture:
        return np.asarray(picture)


@call("command-evaluate command-report")
def _():
    command(f"evaluate {FLAGS} --policy random --policy learned --reference optimum --report a")
    command("report a/result.json --report b")
    return scores(evaluation.Report.load("b/result.json"))


@call("command-evaluate: with its default rows")
def _():
    command(f"evaluate {FLAGS} --defector switch-rule-best --json a.json")
    report = evaluation.Report.load("a.json")
    return scores(report), report.scores("learned-fair", "defection_gain")


@call("command-sweep")
def _():
    command(f"sweep {FLAGS} --over n_channels=4,9 --policy pareto --json a.json")
    return [*map(scores, evaluation.Report.load("a.json").reports["n_channels"].values())]


@call("command-solve")
def _():
    solutions = []
    for seed in range(8):
        command(f"solve --seed {seed} --json a.json")
        solutions.append(json.loads(Path("a.json").read_text()))
    switches = [[switch["joins"], switch["gain"]] for switch in solutions[0]["switches"]]
    return [[each["partition"], each["mean_payoff"]] for each in solutions], switches


@call("command-watch")
def _():
    command("watch --n-sus 5 --max-cycles 2 --seed 3 --out a.gif")
    with Image.open("a.gif") as film:
        return film.n_frames


@call("command-reproduce")
def _():
    command("reproduce --quick --networks 2 --workers 1 --out a")
    tables = {path.name: path.read_text("utf-8") for path in sorted(Path("a").glob("fig*.csv"))}
    return {
        name: {
            f"{row['reading']}, {row['series']}, {row['x']}": float(row["value"])
            for row in csv.DictReader(table.splitlines())
            if row["reading"] in ("as written", "earlier + held")
        }
        for name, table in tables.items()
        if "snapshot" not in name
    }


def trained(flags):
    command(f"train --n-sus 3 --num-envs 4 --hidden 8 --iterations 1 --seed 2 --out a {flags}")
    with Path("a/curve.csv").open() as file:
        payoff = float(next(csv.DictReader(file))["payoff"])
    return payoff, load_file("a/policy.safetensors")["0.weight"].shape


@call("command-train")
def _():
    return trained("")


@call("command-train: among others")
def _():
    return trained("--mode aec --among switch-rule")


def cautious(network):
    return network.availability**2 * network.gains


@call("sweep: of the baselines, with what lasts and what it costs")
def _():
    sweep = baselines.sweep(["random", "log-linear"], {"enquiry_cost": [0, 0.05]}, 3, 7, **SMALL)
    metrics = "payoff", "lasting_payoff", "last_move", "enquiries"
    reports = sweep.reports["enquiry_cost"].values()
    return [[r.scores(name, key) for name in r.summary for key in metrics] for r in reports]


@call("Game: with divisions, channel weights and unequal powers")
def _():
    own = {"channel_weights": cautious, "max_power_w": WEIGHTS / 100}
    divisions = "own", "equal", "proportional", "surplus"
    games = [cr.Game(game(2).network, division=division, **own) for division in divisions]
    return [[one.payoffs(PARTITION), one.switches(PARTITION)] for one in games]


@call("benchmark TASKS command-benchmark")
def _():
    command("benchmark --policy ask-largest --task local --episodes 2 --workers 1 --report a")
    reports = baselines.benchmark(["random"], episodes=2, progress=False)
    given = [reports[name].scores("random", task.score) for name, task in baselines.TASKS.items()]
    return given[:6], evaluation.Report.load("a/tasks/local.json").scores("ask-largest")


@call("EXTRA_TASKS TASKS: played and validated")
def _():
    card = baselines.benchmark(["join-largest"], baselines.EXTRA_TASKS, 2, progress=False)
    played = [card.scores("join-largest", task) for task in card]
    return played, baselines.TASKS["costly"].validate("join-largest")


@call("Scorecard command-report command-verify: of entries")
def _():
    command("benchmark --policy mine=pareto --task team --episodes 20 --no-lasting --report a")
    command("verify a/entries/mine.json --policy pareto --episodes 2")
    card = baselines.Scorecard.load("a")
    return card.scores("mine"), card.lead("mine", over="QMIX"), card.overall("QMIX")


def stored_results():
    return {
        name: result
        for path in sorted(STORED.glob("seeded-*.json"))
        for name, result in json.loads(path.read_text("utf-8")).items()
    }


if __name__ == "__main__":
    lines = []
    for name in [name for name in CALLS if name not in stored_results()]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            try:
                lines.append(f" {json.dumps(name)}: {json.dumps(plain(CALLS[name]()))}")
            except Exception as error:
                print(f"left out {name!r}: {error!r}"[:200])
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
