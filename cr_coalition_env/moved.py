"""The paths that our classes once had, by which a pickle such as a saved model names them."""

import importlib
import sys
import types

# By the old module: each name that has left it, and the module that holds it now.
MOVED = {
    "episode.policy": {"PerSU": "players.per_su", "Player": "players.player"},
    "episode.metrics": {"Log": "episode.infos"},
    "episode.team": {"Team": "players.team"},
}


def keep_old_paths() -> None:
    for old, names in MOVED.items():
        path = f"cr_coalition_env.{old}"
        module = sys.modules.setdefault(path, types.ModuleType(path))
        for name, new in names.items():
            setattr(module, name, getattr(importlib.import_module(f"cr_coalition_env.{new}"), name))
