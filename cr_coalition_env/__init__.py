"""Coalition formation in cognitive radio, for PettingZoo and Gymnasium.

Import it as `cr`. `parallel_env`, `env` and `vector_env` create environments, `Game` computes the
payoffs of any partition of one `Network`, and `evaluate` compares policies. The package `baselines`
contains the baseline policies, and `baselines.compare` evaluates your policy against them.
"""

from cr_coalition_env.config import Config
from cr_coalition_env.data.availability import read_availability
from cr_coalition_env.envs.registration import env, parallel_env, vector_env
from cr_coalition_env.episode.monitor import Episode
from cr_coalition_env.episode.spaces import ObservationView
from cr_coalition_env.episode.state import StateView
from cr_coalition_env.evaluation.evaluating import evaluate, sweep
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.utility import Coalition, Utility
from cr_coalition_env.players.per_su import per_su
from cr_coalition_env.players.planner import Planner
from cr_coalition_env.players.policy import Policy, TeamPolicy
from cr_coalition_env.radio.network import Network
from cr_coalition_env.radio.power.solver import allocate_power
from cr_coalition_env.rendering.renderer import draw
from cr_coalition_env.scenarios import SCENARIOS
from cr_coalition_env.stored import moved as _moved
from cr_coalition_env.version import __version__

__all__ = [
    "SCENARIOS",
    "Coalition",
    "Config",
    "Episode",
    "Game",
    "Network",
    "ObservationView",
    "Planner",
    "Policy",
    "StateView",
    "TeamPolicy",
    "Utility",
    "__version__",
    "allocate_power",
    "draw",
    "env",
    "evaluate",
    "parallel_env",
    "per_su",
    "read_availability",
    "sweep",
    "vector_env",
]

_moved.keep_old_paths()
