"""Utilities and games as releases up to 0.4.0 pickled them."""

from cr_coalition_env.game import utility as _module
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.utility import THROUGHPUT, Utility
from cr_coalition_env.radio.weights import weights_of
from cr_coalition_env.stored.pickles import State, migrates


class LinkedUtility:
    """Stands in for what held the utility of an engine or a game."""

    def __init__(self, utility: Utility) -> None:
        self.as_linked = utility


vars(_module).update(LinkedUtility=LinkedUtility, _unpickled=_module.unpickled)


@migrates(Game)
def _game(state: State) -> State:
    if "_linked" in state:
        state["_utility"] = state["_paying"] = utility = state.pop("_linked").as_linked
        state["_fingerprint"] = b"" if utility is THROUGHPUT else b"stored"
    if "_weights" not in state:  # 0.2.0
        state |= {"_channel_weights": None, "_weights": weights_of(state["_network"], None)}
    return state
