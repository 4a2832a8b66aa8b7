"""What a release offers besides its numbers, written so that a release can run it too.

To store a release, run `python -m tests.project.offered NUMBER` before the source changes. It
writes stored/offered-NUMBER.json, and a folder of the same name with files and pickles.
"""

import contextlib
import csv
import functools
import importlib
import inspect
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium

import baselines
import cr_coalition_env as cr
from baselines.cli import main
from tests.project.seeded import FLAGS, SMALL, STORED, command, efficiency, game

PACKAGES = "cr_coalition_env", "cr_coalition_env.evaluation", "cr_coalition_env.files", "baselines"


def lone(episode):
    return sum(len(members) == 1 for members in episode.partitions[-1])


def views():
    settings = {"n_sus": 3, "scenario": "imperfect", "metrics": {"lone": lone}}
    return {
        "env": cr.env(**settings),
        "parallel_env": cr.parallel_env(**settings),
        "vector_env": cr.vector_env(2, **settings),
        "flat": cr.vector_env(2, flat=True, **settings),
        "turns": cr.vector_env(2, mode="aec", **settings),
        "SingleSU": gymnasium.make("cr_coalition/SingleSU-v0", **settings).unwrapped,
        "Central": gymnasium.make("cr_coalition/Central-v0", **settings).unwrapped,
    }


def report(**keywords):
    return baselines.compare(["local-welfare"], 3, 7, **SMALL, **keywords)


def sweep():
    policies = {"random": baselines.make_policy("random")}
    return cr.sweep(policies, {"n_channels": [4, 6]}, 3, 7, workers=1, **SMALL)


def public_things():
    """By name: all that is exported, and the classes of what those return."""
    things = {}
    for package in map(importlib.import_module, PACKAGES):
        things |= {f"{package.__name__}.{n}": getattr(package, n) for n in package.__all__}
    returned = views() | {
        "Sweep": sweep(),
        "Estimate": cr.evaluation.estimate([1, 2, 4]),
        "Switch": game(0).switches([range(6)])[0],
        "Breakdown": game(0).breakdown([range(6)]),
        "Formation": baselines.form_coalitions(game(0)),
        "per_su": cr.per_su(lambda agent: max),
    }
    return things | {name: type(thing) for name, thing in returned.items()}


def is_ours(owner):
    return owner.__module__.partition(".")[0] in ("cr_coalition_env", "baselines")


def arguments_of(function):
    """Each argument's default as text, in the order of the arguments."""
    if not callable(function):
        return {}
    defaults = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        defaults[name] = "" if parameter.default is parameter.empty else repr(parameter.default)
    return defaults


def defaults():
    """The arguments of every public callable and method, and the flags of every command."""
    found = {}
    for name, thing in public_things().items():
        found[name] = arguments_of(thing)
        owners = filter(is_ours, thing.__mro__) if inspect.isclass(thing) else ()
        for member in sorted({member for owner in owners for member in vars(owner)}):
            if not member.startswith(("_", "model_")):
                found[f"{name}.{member}"] = arguments_of(getattr(thing, member))
    for name, each in main.commands.items():
        flags = [flag.to_info_dict() for flag in each.params]
        found[name] = {flag["opts"][0]: repr(flag["default"] or None) for flag in flags}
    found["settings"] = {name: repr(value) for name, value in cr.Config()}
    return found


def rows_in(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def keys_in(path):
    return list(json.loads(Path(path).read_text("utf-8")))


def orders_of_infos():
    orders = {}
    for name, env in views().items():
        returned = env.reset(seed=0)
        infos = env.infos if returned is None else returned[1]
        orders[f"infos of {name}"] = list(infos.get("su_0", infos))
    for kind in ("offers", "terms", "local"):
        env = cr.parallel_env(n_sus=3, observation=kind)
        observations, infos = env.reset(seed=0)
        view = cr.ObservationView(observations["su_0"], infos["su_0"]["action_mask"])
        orders[f"fields of {kind}"] = view.keys()
    return orders | {"fields of the state": cr.StateView(env.state(), env.config).keys()}


def write_files():
    """Into the working folder."""
    report().write("plain")
    own = {"metrics": {"lone": lone}, "utility": cr.Utility(efficiency, "bit/J/Hz")}
    report(scenario="imperfect", defector="random", **own).write("report")
    sweep().write("sweep")
    cr.SCENARIOS["mobile"].save("config.json")
    cr.Network.random(cr.Config(n_sus=3), 0).save("network.json")
    command("solve --n-sus 4 --json solution.json")


def orders():
    """Every list of columns or keys that a program may read in order. It writes files."""
    write_files()
    found = orders_of_infos()
    for folder in ("plain", "report", "sweep"):
        for name in ("summary.csv", "episodes.csv"):
            found[f"{folder}/{name}"] = list(rows_in(f"{folder}/{name}")[0])
        found[f"{folder}/result.json"] = keys_in(f"{folder}/result.json")
    for folder in ("plain", "report"):
        loaded = cr.evaluation.Report.load(folder)
        found[f"{folder}: rows"] = list(loaded.summary)
        found[f"{folder}: summary"] = list(loaded.summary["local-welfare"])
        found[f"{folder}: episodes()"] = list(loaded.episodes()[0])
    found |= {name: keys_in(name) for name in ("config.json", "network.json", "solution.json")}
    found["scenarios"] = list(cr.SCENARIOS)
    command(f"sweep {FLAGS} --over scenario --json scenarios.json")
    found["swept scenarios"] = list(cr.evaluation.Report.load("scenarios.json").reports["scenario"])
    return found


def pickled_things():
    """What may lie inside a user's saved model or experiment."""
    central = gymnasium.make("cr_coalition/Central-v0", n_sus=3)
    return {
        "space": central.action_space,
        "config": cr.SCENARIOS["mobile"],
        "network": game(0).network,
        "game": game(0),
        "utility": cr.Utility(functools.partial(efficiency), "bit/J/Hz"),
        "policy": baselines.make_policy("switch-rule", 3),
        "per_su": cr.per_su({su: baselines.make_policy("random", su) for su in range(5)}),
        "planner": baselines.optimal_partition,
        "report": report(),
        "estimate": cr.evaluation.estimate([1, 2]),
        "switch": game(0).switches([range(6)])[0],
        "formation": baselines.form_coalitions(game(0)),
    }


if __name__ == "__main__":
    target = STORED / f"offered-{sys.argv[1]}"
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        offered = {"defaults": defaults(), "orders": orders()}
        for name, thing in pickled_things().items():
            Path(f"{name}.pickle").write_bytes(pickle.dumps(thing))
        bulky = shutil.ignore_patterns("*.png", "*.pdf", "*.html", "plain", "scenarios.json")
        shutil.copytree(scratch, target, ignore=bulky)
    parts = []
    for part, entries in offered.items():
        lines = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        parts.append(f' "{part}": {{\n' + ",\n".join(lines) + "\n }")
    target.with_suffix(".json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
