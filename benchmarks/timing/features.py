"""Every documented feature as something to time, each with its natural floor.

A case takes a size and a seed, does any preparation, and returns the function to time. That
function returns some numbers, by which two versions of the source are checked to agree.
"""

import copy
import functools
import io
import itertools
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import gymnasium
import numba
import numpy as np

import baselines
import cr_coalition_env as cr
from baselines.registry import POLICIES
from benchmarks.timing.common import RNG, play_aec, play_parallel, play_vector, seed_play, unmasked
from cr_coalition_env.evaluation import Report

Case = Callable[[int, int], Callable[[], object]]
QUIETLY = {"progress": False, "workers": 1}


class Feature(NamedTuple):
    case: Case
    floor_name: str
    floor: Case
    sizes: tuple[int, ...]
    size_name: str = "N"


FEATURES: dict[str, Feature] = {}


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir="."))


# Stepping. Each case makes the same number of decisions, under random unmasked actions.
DECISIONS = 6400
SLOTS = cr.Config().max_cycles


def stepping(make: Callable, play: Callable, **settings: object) -> Case:
    def case(n_sus, seed):
        env = make(n_sus=n_sus, **settings)
        env.reset(seed=seed)
        seed_play(seed)

        def run():
            decisions = 0
            while decisions < DECISIONS:
                decisions += play(env)
            return env.unwrapped.state().mean()

        return run

    return case


def play_flat(env) -> int:
    return play_vector(env) // env.config.n_sus  # its `num_envs` counts the SUs


def play_turns(env) -> int:
    _, infos = env.reset()
    turns = env.config.max_cycles * env.config.n_sus
    for _ in range(turns):
        infos = env.step(unmasked(infos["action_mask"]))[-1]
    return env.num_envs * turns


def play_gymnasium(env) -> int:
    _, info = env.reset()
    config = env.unwrapped.config
    for _ in range(config.max_cycles):
        masks = info["action_mask"].reshape(*env.action_space.shape, -1)
        info = env.step(unmasked(masks))[-1]
    return config.max_cycles * config.n_sus


def simple_spread(n_sus: int, **keywords: object):
    from mpe2 import simple_spread_v4

    env = simple_spread_v4.parallel_env(N=n_sus, max_cycles=10**6, **keywords)
    env.reset(seed=0)
    return env


def mpe2_steps(n_sus, seed):
    env = simple_spread(n_sus)

    def run():
        for actions in RNG.integers(5, size=(DECISIONS // n_sus, n_sus)).tolist():
            env.step(dict(zip(env.agents, actions, strict=True)))

    return run


def mobile_env_steps(n_sus, seed):
    import mobile_env  # noqa: F401

    env = gymnasium.make("mobile-medium-ma-v0", disable_env_checker=True)

    def run():
        decisions, is_over = 0, True
        while decisions < DECISIONS:
            if is_over:
                env.reset()
            actions = env.action_space.sample()
            decisions, is_over = decisions + len(actions), any(env.step(actions)[2:4])

    return run


def vector(n_sus: int, **keywords: object):
    return cr.vector_env(DECISIONS // (SLOTS * n_sus), n_sus=n_sus, threads=1, **keywords)


INTERFACES = {
    "env": (cr.env, play_aec),
    "parallel_env": (cr.parallel_env, play_parallel),
    "vector_env": (vector, play_vector),
    'vector_env(mode="aec")': (functools.partial(vector, mode="aec"), play_turns),
}
for (name, interface), kind in itertools.product(INTERFACES.items(), ("offers", "local")):
    case = stepping(*interface, observation=kind)
    FEATURES[f"step: {name}, {kind}"] = Feature(case, "MPE2", mpe2_steps, (10, 20))
FEATURES["step: parallel_env, terms"] = Feature(
    stepping(cr.parallel_env, play_parallel, observation="terms"), "MPE2", mpe2_steps, (10, 20)
)
FEATURES["step: Central-v0"] = Feature(
    stepping(functools.partial(gymnasium.make, "cr_coalition/Central-v0"), play_gymnasium),
    "mobile-env",
    mobile_env_steps,
    (10, 20),
)


# Other layouts of the vector environment. Each makes the steps that its floor makes.
def sb3_steps(n_sus, seed):
    from cr_coalition_env.adapters.sb3 import SB3VecEnv

    env = SB3VecEnv(vector(n_sus, flat=True))
    env.seed(seed)
    env.reset()
    seed_play(seed)

    def run():
        env.reset()
        for _ in range(SLOTS):
            env.step(unmasked(env.action_masks()))

    return run


def tianshou_steps(n_sus, seed):
    from cr_coalition_env.adapters.tianshou import TianshouVectorEnv

    env = TianshouVectorEnv(vector(n_sus, flat=True))
    env.reset(seed=seed)
    seed_play(seed)

    def run():
        rows = env.reset()[0]
        for _ in range(SLOTS):
            rows = env.step(unmasked(np.array([row["mask"] for row in rows])))[0]

    return run


def benchmarl_steps(n_sus, seed):
    import torch

    from cr_coalition_env.adapters.benchmarl import CoalitionsTask

    task = CoalitionsTask(n_sus=n_sus, threads=1)
    env = task.get_env_fun(DECISIONS // (SLOTS * n_sus), False, None, "cpu")()
    env.set_seed(seed)
    env.reset()
    seed_play(seed)

    def run():
        step = env.reset()
        for _ in range(SLOTS):
            step["su", "action"] = torch.from_numpy(unmasked(step["su", "action_mask"].numpy()))
            step = env.step(step)["next"]

    return run


for name, case in {
    "vector_env(flat=True)": stepping(functools.partial(vector, flat=True), play_flat),
    "SB3VecEnv": sb3_steps,
    "TianshouVectorEnv": tianshou_steps,
    "CoalitionsTask": benchmarl_steps,
}.items():
    FEATURES[f"step: {name}"] = Feature(case, "vector_env", stepping(vector, play_vector), (10, 20))


def among(others: str) -> Case:
    def make(n_sus):
        policy = baselines.make_policy(others)
        return gymnasium.make("cr_coalition/SingleSU-v0", n_sus=n_sus, others=policy)

    return stepping(make, play_gymnasium)


FEATURES["step: SingleSU-v0 among learned-team"] = Feature(
    among("learned-team"), "among switch-rule", among("switch-rule"), (10, 20)
)


# Changing the game. Without consent, the same random actions form the same partitions in each.
def throughput(capacity, sensing_time, size, su):
    return capacity * max(0.0, 1.0 - sensing_time)


def throughputs(coalition):
    return coalition.capacity * np.maximum(0.0, 1.0 - coalition.sensing_time)


def changed(keywords: Callable[[], dict]) -> Case:
    def make(n_sus):
        return cr.parallel_env(n_sus=n_sus, consent=False, max_coalition_size=3, **keywords())

    return stepping(make, play_parallel)


compiled_throughput = numba.njit(throughput)
OPTIONS = {
    "a utility under njit": lambda: {"utility": compiled_throughput},
    "a utility in Python": lambda: {"utility": functools.partial(throughput)},
    "a utility per coalition": lambda: {"utility": cr.Utility(throughputs, per_coalition=True)},
    "channel weights": lambda: {"channel_weights": lambda net: net.availability * net.gains},
    "enquiry_cost": lambda: {"enquiry_cost": 0.05},
    'division="surplus"': lambda: {"division": "surplus"},
    "moving SUs": lambda: {"speed_kmh": 36},
    "realized rewards": lambda: {"reward": "realized"},
    "metrics=True": lambda: {"metrics": True},
}
for name, keywords in OPTIONS.items():
    FEATURES[f"option: {name}"] = Feature(changed(keywords), "without", changed(dict), (10, 20))


# Using an environment in mid-episode.
def in_use(use: Callable, repeats: int, **settings: object) -> Case:
    def case(n_sus, seed):
        env = cr.parallel_env(n_sus=n_sus, max_coalition_size=4, max_cycles=5, **settings)
        seed_play(seed)
        play_parallel(env)
        return lambda: len([use(env) for _ in range(repeats)])

    return case


def in_use_in_mpe2(use: Callable, repeats: int) -> Case:
    def case(n_sus, seed):
        env = simple_spread(n_sus, render_mode="rgb_array")
        return lambda: len([use(env) for _ in range(repeats)])

    return case


USES = {
    "a frame": lambda env: env.render(),
    "state()": lambda env: env.state(),
    "deepcopy": copy.deepcopy,
    "pickling": lambda env: pickle.loads(pickle.dumps(env)),
}
for name, use in USES.items():
    case = in_use(use, 5, render_mode="rgb_array")
    FEATURES[f"use: {name}"] = Feature(case, "MPE2", in_use_in_mpe2(use, 5), (10, 50))


# Evaluation.
def episodes_at(n_sus: int) -> int:
    return max(2, 4000 // n_sus**2)


def welfare(observation, action_mask):
    view = cr.ObservationView(observation, action_mask)
    return ((view["own_gain"] + view["target_gain"] + view["left_gain"]) * action_mask).argmax()


def evaluating(
    make_policy: Callable, lasting: bool = False, fewer: int = 1, **keywords: object
) -> Case:
    def case(n_sus, seed):
        policies, episodes = {"it": make_policy()}, max(2, episodes_at(n_sus) // fewer)
        arguments = {"n_sus": n_sus, "lasting": lasting, **QUIETLY, **keywords}
        return lambda: cr.evaluate(policies, episodes, seed, **arguments).scores("it").mean()

    return case


def run_episode(env, policy: Callable, seed: int) -> None:
    env.reset(seed=seed)
    for _ in env.agent_iter():
        observation, _, _, is_over, info = env.last()
        env.step(None if is_over else policy(observation, info["action_mask"]))


def plain_loop(make_policy: Callable) -> Case:
    def case(n_sus, seed):
        env, policy = cr.env(n_sus=n_sus), make_policy()

        def run():
            for episode in range(episodes_at(n_sus)):
                run_episode(env, policy, seed * 2**32 + episode)

        return run

    return case


def mlp(batched: bool = False):
    import torch

    torch.manual_seed(0)
    layers = torch.nn.Linear(13, 64), torch.nn.Tanh(), torch.nn.Linear(64, 1)
    network = torch.nn.Sequential(*layers).eval()

    @torch.no_grad()
    def policy(observation, action_mask):
        scores = network(torch.from_numpy(cr.ObservationView(observation, action_mask).rows))
        return np.where(action_mask, scores[..., 0], -np.inf).argmax(-1)

    policy.batched = batched
    return policy


def shipped(name: str) -> Callable:
    return functools.partial(baselines.make_policy, name)


class WelfareTeam:
    def act(self, observations, rewards, infos):
        return {su: welfare(seen, infos[su]["action_mask"]) for su, seen in observations.items()}


for name, make, one_by_one in [
    ("a function", lambda: welfare, lambda: welfare),
    ("per_su", lambda: cr.per_su(lambda _: welfare), lambda: welfare),
    ("a team policy", WelfareTeam, lambda: welfare),
    ("a PyTorch module", mlp, mlp),
    ("a batched PyTorch module", functools.partial(mlp, batched=True), mlp),
    ("switch-rule", shipped("switch-rule"), shipped("switch-rule")),
]:
    floor = plain_loop(one_by_one)
    FEATURES[f"evaluate: {name}"] = Feature(evaluating(make), "a plain loop", floor, (10, 30))
for name in POLICIES:
    if name not in ("switch-rule", "best-play", "lookahead-3"):
        sizes = (5, 10) if name in ("lookahead", "pooled-search") else (10, 20)
        fewer = 10 if name == "pooled-search" else 1
        case, floor = (evaluating(shipped(each), fewer=fewer) for each in (name, "switch-rule"))
        FEATURES[f"evaluate: {name}"] = Feature(case, "switch-rule", floor, sizes)
FEATURES["evaluate: with a defector"] = Feature(
    evaluating(shipped("switch-rule"), defector=welfare),
    "switch-rule",
    evaluating(shipped("switch-rule")),
    (10, 20),
)
FEATURES["evaluate: with the lasting payoff"] = Feature(
    evaluating(lambda: welfare, lasting=True), "without", evaluating(lambda: welfare), (10, 30, 50)
)


TASK_AT = {10: baselines.TASKS["team"], 30: baselines.EXTRA_TASKS["large"]}


def validating(n_sus, seed):
    return lambda: TASK_AT[n_sus].validate(welfare)


def validating_in_a_loop(n_sus, seed):
    task = TASK_AT[n_sus]
    env = cr.env(task.config)

    def run():
        for episode in range(task.validation_episodes):
            run_episode(env, welfare, (task.seed + 1) * 2**32 + episode)

    return run


SWEPT = 4, 8, 12


def sweeping(episodes, seed):
    def run():
        sweep = baselines.sweep({"it": welfare}, {"n_sus": SWEPT}, episodes, seed, **QUIETLY)
        return [report.scores("it").mean() for report in sweep.reports["n_sus"].values()]

    return run


def comparing_in_a_loop(episodes, seed):
    names = {"it": welfare, "switch-rule": "switch-rule", "non-cooperative": "non-cooperative"}

    def run():
        for n_sus in SWEPT:
            baselines.compare(names, episodes, seed, n_sus=n_sus, **QUIETLY)

    return run


FEATURES |= {
    "evaluate: Task.validate": Feature(validating, "a plain loop", validating_in_a_loop, (10, 30)),
    "evaluate: sweep": Feature(
        sweeping, "compare in a loop", comparing_in_a_loop, (5, 50), "episodes"
    ),
}


def lasting_payoff(n_sus, seed):
    envs = [cr.env(n_sus=n_sus) for _ in range(episodes_at(n_sus))]
    for episode, env in enumerate(envs):
        run_episode(env, welfare, seed * 2**32 + episode)
    return lambda: [env.lasting_payoff() for env in envs]


FEATURES["use: lasting_payoff()"] = Feature(
    lasting_payoff, "its episodes", plain_loop(lambda: welfare), (10, 30, 50)
)


# The game itself.
def valuing(value: Callable) -> Case:
    def case(n_sus, seed):
        game = cr.Game(cr.Network.random(cr.Config(n_sus=n_sus), seed))
        labels = np.random.default_rng(seed).integers(n_sus // 2, size=(200, n_sus))
        partitions = [[np.flatnonzero(row == each).tolist() for each in set(row)] for row in labels]
        game.payoffs(partitions[0])
        return lambda: value(game, labels, partitions)

    return case


IN_A_BATCH = "batch_payoffs", valuing(lambda game, labels, _: game.batch_payoffs(labels).mean())
for name, value in {
    "payoffs": lambda game, _, partitions: [game.payoffs(each).mean() for each in partitions],
    "switches of one SU": lambda game, _, partitions: [
        len(game.switches(each, su=0)) for each in partitions
    ],
}.items():
    FEATURES[f"game: {name}"] = Feature(valuing(value), *IN_A_BATCH, (10, 30))


def splitting_power(by_scipy: bool) -> Case:
    def case(size, seed):
        from tests import reference

        rng = np.random.default_rng(seed)
        problems = [reference.power_problem(rng, size, size) for _ in range(50)]
        if by_scipy:
            return lambda: [reference.best_sum_rate(*each, 0.01, rng, 1) for each in problems]
        return lambda: [cr.allocate_power(*each, 0.01).max() for each in problems]

    return case


FEATURES["game: allocate_power"] = Feature(
    splitting_power(False), "SciPy, one start", splitting_power(True), (3, 8), "SUs"
)


# Planners.
def planning(plan: Callable, networks: int = 1) -> Case:
    def case(n_sus, seed):
        config = cr.Config(n_sus=n_sus)
        games = [cr.Game(cr.Network.random(config, seed + n), config) for n in range(networks)]
        return lambda: [plan(game) for game in games]

    return case


def worth(planner: Callable) -> Callable:
    return lambda game: game.payoffs(planner(game) or [range(game.network.n_sus)]).mean()


def formed(game):
    return baselines.form_coalitions(game, seed=0).partition


OPTIMUM = "optimal_partition", planning(worth(baselines.optimal_partition))
FORMATION = "form_coalitions", planning(worth(formed), 4)
FEATURES["plan: optimal_partition"] = Feature(OPTIMUM[1], *FORMATION, (7, 10))
for name in ("best_reachable_partition", "best_stable_partition"):
    FEATURES[f"plan: {name}"] = Feature(
        planning(worth(getattr(baselines, name))), *OPTIMUM, (7, 10)
    )
FEATURES["plan: best_play_value"] = Feature(planning(baselines.best_play_value), *OPTIMUM, (7, 10))
for name in ("best_found_partition", "merge_and_split"):
    case = planning(worth(getattr(baselines, name)), 4)
    FEATURES[f"plan: {name}"] = Feature(case, *FORMATION, (10, 20))


# Results and files.
def comparison(episodes: int, seed: int):
    return baselines.compare({"mine": welfare}, episodes, seed, **QUIETLY)


def comparing(episodes, seed):
    return lambda: comparison(episodes, seed).scores("mine").mean()


def writing_a_report(episodes, seed):
    report = comparison(episodes, seed)
    return lambda: bool(report.write(new_folder()))


def reading_a_report(read: Callable) -> Case:
    def case(episodes, seed):
        path = new_folder() / "result.json"
        comparison(episodes, seed).save(path)
        return lambda: bool(read(path))

    return case


def trial(episodes: int, name: str = "mine", **keywords: object):
    return baselines.benchmark({name: "pareto"}, episodes=episodes, **QUIETLY, **keywords)


def benchmarking(episodes, seed):
    return lambda: trial(episodes).scores("mine", "team").mean()


def writing_a_scorecard(episodes, seed):
    scorecard = trial(episodes)
    return lambda: bool(scorecard.write(new_folder()))


def folder_of_entries(count: int) -> Path:
    """Fill a folder with copies of a published entry, under other names."""
    entries = new_folder() / "entries"
    entries.mkdir()
    text = (Path(baselines.__file__).parent / "benchmarking/published/pareto.json").read_text()
    for number in range(count):
        renamed = text.replace('"name": "pareto"', f'"name": "method-{number}"')
        (entries / f"method-{number}.json").write_text(renamed)
    return entries.parent


def trial_into_a_folder(entries, seed):
    folder = folder_of_entries(entries)
    return lambda: trial(3, report=folder).scores("mine", "team").mean()


def trace(rows: int, seed: int) -> str:
    text = io.StringIO()
    header = ",".join(f"ch{k}" for k in range(14))
    powers = np.random.default_rng(seed).normal(-90, 5, (rows, 14))
    np.savetxt(text, powers, "%.1f", ",", header=header, comments="")
    path = new_folder() / "trace.csv"
    path.write_text(text.getvalue())
    return str(path)


def reading(rows, seed):
    path = trace(rows, seed)
    return lambda: np.mean(cr.read_availability(path, threshold_db=-90))


def reading_with_pandas(rows, seed):
    import pandas

    path = trace(rows, seed)
    return lambda: (pandas.read_csv(path) <= -90).mean().mean()


def reading_positions(with_pandas: bool) -> Case:
    def case(n_sus, seed):
        import pandas

        path = new_folder() / "positions.csv"
        positions = np.random.default_rng(seed).uniform(-1500, 1500, (n_sus, 2))
        np.savetxt(path, positions, "%.1f", ",", header="x,y", comments="")
        if with_pandas:
            return lambda: pandas.read_csv(path).to_numpy().mean()
        return lambda: cr.Network.from_csv(path).positions.mean()

    return case


def parsed(path: Path) -> object:
    return json.loads(path.read_text())


FEATURES |= {
    "write: a report": Feature(writing_a_report, "its run", comparing, (5, 100), "episodes"),
    "write: a scorecard": Feature(
        writing_a_scorecard, "its run", benchmarking, (5, 50), "episodes"
    ),
    "write: a short trial into a folder": Feature(
        trial_into_a_folder, "its run", lambda _, seed: benchmarking(3, seed), (10, 100), "entries"
    ),
    "read: a trace": Feature(reading, "pandas", reading_with_pandas, (1000, 200_000), "rows"),
    "read: positions": Feature(
        reading_positions(False), "pandas", reading_positions(True), (10, 1000)
    ),
    "read: a report": Feature(
        reading_a_report(Report.load), "json", reading_a_report(parsed), (5, 100), "episodes"
    ),
}


# Commands, each in a new process. Their floor is a process that makes one step.
def process(code: str, *words: str) -> Callable[[], object]:
    arguments = [sys.executable, "-c", code, *words]
    return lambda: subprocess.run(arguments, check=True, capture_output=True).returncode


def command(words: str) -> Case:
    def case(size, seed):
        folder = folder_of_entries(size if "{entries}" in words else 1)
        filled = words.format(size=size, seed=seed, out=new_folder(), entries=folder, entry=folder)
        return process("from baselines.cli import main; main()", *filled.split())

    return case


def first_step(size, seed):
    return process("import cr_coalition_env as cr; cr.parallel_env().reset()")


COMMANDS = {
    "evaluate": ("--episodes {size} --seed {seed} --report {out}", (5, 100), "episodes"),
    "sweep": ("--over n_sus=4,8 --episodes {size} --report {out}", (5, 100), "episodes"),
    "benchmark": ("--policy mine=pareto --episodes {size} --report {out}", (5, 50), "episodes"),
    "report": ("{entries} --report {out}", (1, 100), "entries"),
    "verify": (
        "{entry}/entries/method-0.json --policy pareto --task team --episodes {size}",
        (5, 100),
        "episodes",
    ),
    "solve": ("--n-sus {size} --seed {seed}", (10, 30), "N"),
    "watch": ("--n-sus {size} --seed {seed} --out {out}/episode.gif", (10, 30), "N"),
    "train": ("--iterations {size} --num-envs 16 --out {out}", (1, 10), "iterations"),
    "reproduce": ("--quick --networks {size} --out {out}", (2,), "networks"),
}
for name, (words, sizes, size_name) in COMMANDS.items():
    case = command(f"{name} {words}")
    FEATURES[f"command: {name}"] = Feature(case, "a first step", first_step, sizes, size_name)
