"""Which policy controls each SU, in which mode and with which settings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cr_coalition_env.checks import name_of, unknown_name
from cr_coalition_env.config import Config
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.game.world import World
from cr_coalition_env.players.copies import Originals, copied, generators_of, reseed, with_states
from cr_coalition_env.players.eval_mode import end_call
from cr_coalition_env.players.per_su import PerSU, parts_of
from cr_coalition_env.players.player import Player
from cr_coalition_env.players.policy import OWN_SETTINGS, AnyPolicy


def players_of(
    policy: object, config: Config, mode: str, seeds: Sequence[int] = (), field: str = "the policy"
) -> list[Player]:
    """Give the player of each SU. With `seeds`, they are reset for that many new episodes."""
    whole = Player(policy, field)
    players = [whole]
    if isinstance(policy, PerSU):
        agents = [f"su_{su}" for su in range(config.n_sus)]
        if isinstance(policy.source, Mapping) and (spare := policy.source.keys() - set(agents)):
            raise ValueError(f"per_su names {min(spare)!r}; the agents are su_0 to {agents[-1]}")
        if seeds:
            policy.begin(agents, seeds[0])
        players = [*map(policy.player, agents)]
    elif seeds:
        whole.reset(seeds)
    end_call()  # a train() in `reset` or in a constructor is not meant for acting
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
                error = unknown_name("setting of a policy's own", name, ("mode", *OWN_SETTINGS))
                raise ValueError(f"{error}. Move anything else out of `settings`")
        player.config = config.model_copy(update=settings) if settings else config
    is_centralised = any(player.is_centralised for player in players)
    for player in players:
        player.enquiry_rule = enquiry_rule(player.observation_needed, is_centralised)
    return players * (config.n_sus // len(players))


def report_notes(policies: Sequence[object], world: World, seed: int) -> list[str]:
    """Collect the policies' `report_notes`, any of which may raise to reject the world."""
    notes: list[str] = []
    for part in (part for policy in policies for part in parts_of(policy)):
        function = getattr(part, "report_notes", None)
        if callable(function):
            notes += function(world, seed)
        elif function is not None:
            raise ValueError(
                f"{name_of(part)}.report_notes is {function!r}; it must be a function (world, seed)"
            )
    return list(dict.fromkeys(notes))


def copy_of(policy: AnyPolicy) -> tuple[AnyPolicy, Originals]:
    """Copy a policy, for `players_of_copy`. A function is its own copy."""
    twin = copied(policy, {}, "Pass a separate object for each use")
    return twin, with_states(generators_of(policy))


def players_of_copy(
    twin: AnyPolicy, originals: Originals, config: Config, mode: str, seeds: Sequence[int]
) -> list[Player]:
    """Do as `players_of` with a new copy, and give it draws of its own."""
    reseed(twin, originals, seeds[0])
    players = players_of(twin, config, mode, seeds)
    for player in dict.fromkeys(players):
        if hasattr(player.policy, "reset"):  # it may have been given the original's seed
            reseed(player.policy, originals, seeds[0])
        elif player.policy is twin:
            player.copied_generators = len(generators_of(twin))
    return players


def describe(players: Sequence[Player], config: Config) -> str:
    """Say how a method is run, for its report."""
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
