"""Warnings of policies whose scores the seed does not fix. They change nothing of the user's."""

import functools
import logging
import sys
from typing import Self

from cr_coalition_env.checks import name_of
from cr_coalition_env.players.copies import global_states, is_further_on


@functools.cache
def _warn(message: str) -> None:
    logging.getLogger("cr_coalition_env").warning(message)


def warn_again() -> None:
    """Begin a new comparison, in which a name may stand for another model than before."""
    _warn.cache_clear()


class GlobalDraws:
    """A context in which episodes are played. It warns if they draw from a global generator.

    Args:
        name: What the warning calls the player.
        is_on: Whether to check at all, which takes a tenth of a small episode's time.
    """

    def __init__(self, name: str, is_on: bool) -> None:
        self._name = name
        self._before = global_states() if is_on else {}

    def __enter__(self) -> Self:
        return self

    def ignore_reseeded(self) -> None:
        """Stop watching the generators that the policies' `reset` has just seeded."""
        if not self._before:
            return
        for library, state in global_states().items() - self._before.items():
            # Merely making a PyTorch module draws, so there any change is taken for seeding.
            if library == "PyTorch" or not is_further_on(library, self._before[library], state):
                self._before.pop(library, None)

    def __exit__(self, error: object, *_: object) -> None:
        if error is not None or not self._before:
            return
        for library, _state in sorted(self._before.items() - global_states().items()):
            advice = ""
            if library == "PyTorch":
                advice = " If that is dropout, the network is in training mode; call its eval()."
            _warn(
                f"{self._name} draws from {library}'s global random generator, which the run's "
                "seed does not set, so the seed alone does not make its scores repeatable. Seed "
                f"what it draws from in its reset(seed), or in each call of a planner.{advice}"
            )


def warn_if_training(policy: object) -> None:
    """Warn of a PyTorch module, or a method of one, that plays otherwise in training mode."""
    module, torch = getattr(policy, "__self__", policy), sys.modules.get("torch")
    if torch is None or not isinstance(module, torch.nn.Module):
        return
    for layer in module.modules():
        kind = getattr(layer, "original_name", type(layer).__name__)  # TorchScript keeps it there
        rate = vars(layer).get("p", 1) if "Dropout" in kind else vars(layer).get("dropout")
        if getattr(layer, "training", False) and (rate or "BatchNorm" in kind):
            _warn(
                f"{name_of(module)} is in training mode, so its {kind} layer acts as in training, "
                "which can change its scores. Call its eval() first."
            )
            return
