"""Who plays each SU, and under which rules and settings."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence

import numpy as np

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.players.copies import (
    Contents,
    Watched,
    copy_with_own_generators,
    reseed_copy,
)
from cr_coalition_env.players.per_su import PerSU
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import OWN_SETTINGS, AnyPolicy
from cr_coalition_env.players.repeatability import warn_if_training


def players_of(
    policy: object, config: Config, mode: str, seeds: Sequence[int] = (), field: str = "the policy"
) -> list[Player]:
    """Give the player of each SU. With `seeds`, they are reset for that many new episodes."""
    whole = Player(policy, field)
    if seeds:
        whole.reset(seeds)
    players = [whole]
    if isinstance(policy, PerSU):
        agents = [f"su_{su}" for su in range(config.n_sus)]
        if isinstance(policy.source, Mapping) and (spare := policy.source.keys() - set(agents)):
            raise ValueError(f"per_su names {min(spare)!r}; the agents are su_0 to {agents[-1]}")
        players = [*map(policy.player, agents)]
    own = [whole.settings | player.settings for player in players]
    modes = {str(settings.pop("mode")) for settings in own if "mode" in settings}
    if len(modes) > 1 or ("central" in modes and isinstance(policy, PerSU)):
        raise ValueError(
            f"the policies in per_su have the modes {sorted(modes)}; all must have 'aec', or all "
            "'parallel'"
        )
    # The run's "central" is meant for plain callables: a batched one says so in its own settings.
    whole.is_central = not whole.has_act and (
        "central" in modes or (not modes and mode == "central" and not whole.is_batched)
    )
    for player, settings in zip(players, own, strict=True):
        player.mode = "aec" if next(iter(modes), mode) == "aec" else "parallel"
        for name in settings.keys() - set(OWN_SETTINGS):  # it is harmless if it holds already
            if name not in Config.model_fields or np.any(settings[name] != getattr(config, name)):
                raise unknown_name("setting of a policy's own", name, ("mode", *OWN_SETTINGS))
        player.config = config.model_copy(update=settings) if settings else config
        if seeds:  # only now, since its `reset` may have called eval()
            warn_if_training(player.policy)
    is_centralised = any(player.is_centralised for player in players)
    for player in players:
        player.enquiry_rule = enquiry_rule(player.observation_needed, is_centralised)
    return players * (config.n_sus // len(players))


def players_of_copy(
    policy: AnyPolicy, config: Config, mode: str, seeds: Sequence[int]
) -> list[Player]:
    """Do as `players_of` with a copy of the policy, which has its own memory and its own draws."""
    twin = copy_with_own_generators(policy)
    players = players_of(twin, config, mode, seeds)
    if twin is not policy:
        reseed_and_watch(twin, players, Contents(policy), seeds[0])
    return players


def reseed_and_watch(
    twin: object, players: Sequence[Player], original: Contents, seed: int
) -> None:
    """Reseed a copy that has been reset, and watch for state that we cannot reseed."""
    without_reset = [each for each in dict.fromkeys(players) if not hasattr(each.policy, "reset")]
    is_made = isinstance(twin, PerSU) and not isinstance(twin.source, Mapping)
    # What the user's function has just made is seeded as the user meant it to be.
    reseed_copy(twin, original, seed, [each.policy for each in without_reset if is_made])
    for player in without_reset:
        if is_made or not inspect.isfunction(player.policy):  # a function is its own copy
            player.function = Watched(player.policy, player.function)


def describe(players: Sequence[Player], config: Config) -> str:
    """Say how the SUs' players are played, for a row of a report."""
    words = ["AEC" if players[0].mode == "aec" else "Parallel"]
    if players[0].su is not None:
        words.append("one for each SU")
    if any(player.is_centralised for player in players):
        words.append("centralised")
    elif players[0].has_act and players[0].su is None:
        words.append("as a team")
    for name in OWN_SETTINGS:
        values = list(dict.fromkeys(getattr(player.config, name) for player in players))
        if values != [getattr(config, name)]:
            words.append(f"{name}={'/'.join(map(str, values))}")
    return ", ".join(words)
