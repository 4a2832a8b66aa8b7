"""One episode of a policy, as pictures."""

from __future__ import annotations

from typing import Unpack, cast

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.evaluation.playing.replay import Replay
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.utility import UtilityLike
from cr_coalition_env.game.world import Dynamics, Networks, World
from cr_coalition_env.keywords import Settings
from cr_coalition_env.players.policy import AnyPolicy, Mode
from cr_coalition_env.radio.weights import ChannelWeights
from cr_coalition_env.rendering.renderer import Renderer
from cr_coalition_env.scenarios import check_keywords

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


def film(
    policy: AnyPolicy,
    name: str = "policy",
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    channel_weights: ChannelWeights = None,
    mode: Mode = "aec",
    progress: bool = False,
    episode: int | None = None,
    **settings: Unpack[Settings],
) -> list[np.ndarray]:
    """Play one episode of a policy as `evaluate` would, and draw it.

    Args:
        policy: A policy of any form that `evaluate` takes.
        name: What the caption calls it.
        seed: The episode is the one that `reset(seed=seed)` begins.
        config: A `Config` to start from. Settings that you give as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own change of the network between periods, as for `parallel_env`.
        utility: What an SU earns in place of its throughput: a `Utility`, or its bare function.
        channel_weights: A function from a `Network` to (N, K) weights, in place of eq. (1).
        mode: The rules, if the policy's own `settings` name none.
        progress: Whether to show progress on standard error.
        episode: With this, it is that episode of `evaluate` with the same seed, counted from 0.
        **settings: `scenario`, and any field of `Config`.

    Returns:
        An RGB image for each slot and, in the first slot of a small network, for each switch.
    """
    check_keywords(settings, film)
    world = World(
        config,
        network=network,
        dynamics=dynamics,
        utility=utility,
        channel_weights=channel_weights,
        **settings,
    )
    replay = Replay(policy, name, world, mode=mode, seed=seed, episode=episode)
    pictures = Film(replay)
    for engine in replay.steps(progress):
        pictures.add(engine)
    return pictures.frames
