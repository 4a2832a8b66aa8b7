"""One episode of a policy, as pictures."""

from typing import Any

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.config import Config
from cr_coalition_env.episode.lineup import describe
from cr_coalition_env.episode.policy import Mode, Policy, check_mode, check_policy
from cr_coalition_env.evaluation.playing.match import Match
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.labels import label_of, name_of_source
from cr_coalition_env.radio.sources import Dynamics, Networks, resolve
from cr_coalition_env.rendering.renderer import Renderer
from cr_coalition_env.scenarios import check_keywords

_MOST_SLOTS = 500
_MOST_SUS_SHOWN_MOVE_BY_MOVE = 12


def film(
    policy: Policy,
    name: str = "policy",
    seed: int = 0,
    *,
    config: Config | None = None,
    network: Networks = None,
    dynamics: Dynamics = None,
    mode: Mode = "aec",
    progress: bool = False,
    **settings: Any,
) -> list[np.ndarray]:
    """The episode that `reset(seed=seed)` begins, played as `evaluate` plays it.

    There is a frame for each slot and, in the first slot of a small network, for each switch.
    """
    check_keywords(settings, film)
    check_policy("policy", policy)
    check_mode(mode)
    config, source = resolve(network, dynamics, config, settings)
    seed = whole_number("seed", seed, 0)
    if config.max_cycles > _MOST_SLOTS:
        raise ValueError(
            f"max_cycles is {config.max_cycles}; a film holds at most {_MOST_SLOTS} slots"
        )
    match = Match(name, config, source, mode, 0, policy)
    world = label_of(config, settings.get("scenario"), name_of_source(source))
    caption = f"{name} ({describe(match.roles(), config)}). {world}, seed {seed}."
    engine, renderer = match.new_engine(), Renderer("rgb_array", caption=caption)
    bar = Progress("slots", config.max_cycles, progress, config=engine.config)
    with match.blamed(engine, seed), bar:
        lineup = match.lineup(engine, seed)
        observed = engine.reset([seed], lineup.observer)
        frames: list[Any] = [renderer.render(engine)]
        by_move = config.n_sus <= _MOST_SUS_SHOWN_MOVE_BY_MOVE and not lineup.is_parallel
        while by_move and engine.slot == 0:
            before = engine.partition()
            observed = engine.play_turn(lineup.request(observed))
            if engine.slot == 1 or engine.partition() != before:
                frames.append(renderer.render(engine))
        bar.advance(engine.slot)
        while not engine.is_over:
            observed = lineup.play_slot(observed)
            frames.append(renderer.render(engine))
            bar.advance()
    return frames
