"""Convert the players, and the `others` of a `SingleSU-v0`, that earlier releases pickled."""

import contextlib
import pickle

from cr_coalition_env.envs.single_agent import SingleSU
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.players.copies import with_states
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.per_su import PerSU
from cr_coalition_env.players.player import Player
from cr_coalition_env.stored.pickles import Retired, State, migrates

# In 0.3.0 and 0.4.0, these checked the copies of a policy.
Contents = Maker = Watched = Retired


@migrates(SingleSU)
def _single_su(state: State) -> State:
    # Up to 0.3.0, the engine's generator and this name for it were pickled as two objects.
    copied, own = state["_copied"], state["_engine"].generators.state()["generators"][0]
    if copied and own and pickle.dumps(copied) == pickle.dumps(own):
        state["_copied"] = own
    as_copied = state.pop("_as_copied", None)  # up to 0.4.0
    originals = as_copied and with_states(as_copied.generators)
    state["_isolation"] = state.get("_isolation") or Isolation(around=[])
    return {"_originals": originals} | state


@migrates(Player)
def _player(state: State) -> State:
    if "enquiry_rule" not in state and "config" in state:  # up to 0.3.0
        is_charged = state.pop("is_charged", True)
        state["enquiry_rule"] = enquiry_rule(state["config"].observation if is_charged else None)
    if isinstance(state["function"], Watched):
        state["function"] = vars(state["function"])["_function"]
    policy = state["policy"]
    if callable(policy) and hasattr(policy, "act") and not hasattr(policy, "played_by"):
        with contextlib.suppress(AttributeError):  # up to 0.4.0, this was guessed
            policy.played_by = "act" if state["has_act"] else "call"
    state.pop("has_played", None)
    return state


@migrates(PerSU)
def _per_su(state: State) -> State:
    members = state.pop("_members", {})  # dacb9b1
    players = {a: Player(p, f"the policy of {a}", int(a[3:])) for a, p in members.items()}
    if "_checks_left" not in state:  # up to 0.4.0, it could repeat its draws in each episode
        state = {k: v for k, v in state.items() if k not in ("_maker", "_as_made")}
        state["_checks_left"] = 0
    return vars(PerSU(state["source"], state["settings"])) | {"_players": players} | state
