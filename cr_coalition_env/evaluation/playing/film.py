"""One episode of a policy, as pictures."""

from typing import cast

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.policy import AnyPolicy, Mode, check_mode
from cr_coalition_env.episode.team import describe
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.run import Run
from cr_coalition_env.game.utility import UtilityLike
from cr_coalition_env.game.world import Dynamics, Networks, World
from cr_coalition_env.labels import label_of_world
from cr_coalition_env.rendering.renderer import Renderer
from cr_coalition_env.scenarios import check_keywords

_MOST_SLOTS = 500
_MOST_SUS_SHOWN_MOVE_BY_MOVE = 12


def film(
    policy: AnyPolicy,
    name: str = "policy",
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    utility: UtilityLike = None,
    mode: Mode = "aec",
    progress: bool = False,
    **settings: object,
) -> list[np.ndarray]:
    """The episode that `reset(seed=seed)` begins, played as `evaluate` plays it.

    There is a frame for each slot and, in the first slot of a small network, for each switch.
    """
    check_keywords(settings, film)
    check_mode(mode)
    world = World(config, network=network, dynamics=dynamics, utility=utility, **settings)
    config, seed, run = (
        world.config,
        whole_number("seed", seed, 0),
        Run(name, world, mode, policy=policy),
    )
    if config.max_cycles > _MOST_SLOTS:
        raise ValueError(
            f"max_cycles is {config.max_cycles}; a film holds at most {_MOST_SLOTS} slots"
        )
    caption = f"{name} ({describe(run.players(policy), config)}). {label_of_world(world)}"
    engine, renderer = run.new_engine(), Renderer("rgb_array", caption=f"{caption}, seed {seed}.")
    bar = Progress("slots", config.max_cycles, progress, config=engine.config)
    with run.blamed(engine, [seed]), bar:
        team = run.team(engine, [seed])
        observed = engine.reset([seed], team.observer)
        frames = [renderer.render(engine)]
        while not engine.is_over:
            by_move = engine.slot == 0 and config.n_sus <= _MOST_SUS_SHOWN_MOVE_BY_MOVE
            before, observed = engine.partition(), team.step(observed)
            if engine.turn == 0 or (by_move and engine.partition() != before):
                frames.append(renderer.render(engine))
                bar.advance(engine.turn == 0)
    return cast(list[np.ndarray], frames)
