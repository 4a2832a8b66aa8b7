"""The paths that our classes once had, by which a pickled environment names them."""

import pkgutil
import sys
import types

# Importing these lets the pickles of this and of every earlier release open.
from cr_coalition_env.stored import names, pickles, players, utilities  # noqa: F401

# By the old module: each name that has left it, and the module or class that holds it now.
MOVED = {
    "episode.policy": {
        "PerSU": "players.per_su",
        "Player": "players.player",
        "Policy": "players.policy",
        "TeamPolicy": "players.policy",
    },
    "episode.memory": {"Observed": "episode.batch"},
    "episode.metrics": {"Log": "episode.infos"},
    "episode.team": {"Team": "players.team"},
    "players.copies": dict.fromkeys(("Contents", "Maker", "Watched"), "stored.players"),
}


def keep_old_paths() -> None:
    for old, places in MOVED.items():
        path = f"cr_coalition_env.{old}"
        module = sys.modules.setdefault(path, types.ModuleType(path))
        for name, new in places.items():
            setattr(module, name, getattr(pkgutil.resolve_name(f"cr_coalition_env.{new}"), name))
