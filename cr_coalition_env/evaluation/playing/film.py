"""One episode of a policy, as pictures."""

from typing import Unpack, cast

import numpy as np

from cr_coalition_env.arguments import takes
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.evaluation.keywords import WorldKeywords
from cr_coalition_env.evaluation.playing.replay import Replay
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.world import World
from cr_coalition_env.players.policy import AnyPolicy, Mode
from cr_coalition_env.rendering.renderer import Renderer

_MOST_SLOTS = 500
_MOST_SUS_SHOWN_MOVE_BY_MOVE = 12


class Film:
    """Collects a frame for each slot and, in the first slot of a small network, for each switch."""

    def __init__(self, replay: Replay) -> None:
        slots = replay.engine.config.max_cycles
        if slots > _MOST_SLOTS:
            raise ValueError(f"max_cycles is {slots}; a film holds at most {_MOST_SLOTS} slots")
        self.frames: list[np.ndarray] = []
        self._renderer = Renderer("rgb_array", caption=replay.caption)
        self._before: Partition = ()

    def add(self, engine: Engine) -> None:
        by_move = engine.slot == 0 and engine.config.n_sus <= _MOST_SUS_SHOWN_MOVE_BY_MOVE
        if engine.turn == 0 or (by_move and engine.partition() != self._before):
            self.frames.append(cast(np.ndarray, self._renderer.render(engine)))
        self._before = engine.partition()


@takes(WorldKeywords)
def film(
    policy: AnyPolicy,
    name: str = "policy",
    seed: int = 0,
    *,
    mode: Mode = "aec",
    progress: bool = False,
    episode: int | None = None,
    **keywords: Unpack[WorldKeywords],
) -> list[np.ndarray]:
    """Run one episode of a policy as `evaluate` would, and draw it.

    Args:
        policy: A policy of any form that `evaluate` takes.
        name: The policy's name in the caption.
        seed: The episode starts from `reset(seed=seed)`.
        mode: The mode, if the policy's `settings` have none.
        progress: Whether to show progress on standard error.
        episode: If given, this episode of `evaluate` with the same seed is run, counted from 0.

    Returns:
        An RGB image for each slot and, in the first slot of a small network, for each switch.
    """
    replay = Replay(policy, name, World(**keywords), mode=mode, seed=seed, episode=episode)
    pictures = Film(replay)
    for engine in replay.steps(progress):
        pictures.add(engine)
    return pictures.frames
