"""Policies seated at an engine. `evaluate`, `watch` and `others=` all play through this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine, Observed
from cr_coalition_env.episode.guards import checked_action, checked_actions
from cr_coalition_env.episode.policy import (
    OWN_SETTINGS,
    PerSU,
    Policy,
    has_act,
    is_shipped,
    reads_state,
    reset_policy,
    settings_of,
)
from cr_coalition_env.episode.rules import STAY
from cr_coalition_env.episode.spaces import packaged
from cr_coalition_env.episode.state import state_of
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT


@dataclass(eq=False)
class Role:
    """One policy object, and how it is called."""

    policy: Policy
    config: Config  # the world, with the policy's own settings
    sus: Sequence[int]  # those that it was made for
    mode: str  # "aec" or "parallel"
    is_central: bool  # a callable that plays Central-v0
    is_for_one_su: bool

    def __post_init__(self) -> None:
        self.has_act, self.reads_state = has_act(self.policy), reads_state(self.policy)


def _role(
    policy: Policy, config: Config, settings: dict[str, Any], mode: str, su: int | None = None
) -> Role:
    own_mode = settings.pop("mode", None)
    is_central = (own_mode or mode) == "central" and su is None
    return Role(
        policy,
        config.replace(**settings) if settings else config,
        range(config.n_sus) if su is None else [su],
        "aec" if (own_mode or mode) == "aec" else "parallel",
        is_central and not has_act(policy) and not is_shipped(policy),
        su is not None,
    )


def roles_of(policy: Policy, config: Config, mode: str, seed: int | None = None) -> list[Role]:
    """The role of each SU. With a seed, the policy is reset for a new episode."""
    if seed is not None:
        reset_policy(policy, seed)
    settings = settings_of(policy)
    if not isinstance(policy, PerSU):
        return [_role(policy, config, settings, mode)] * config.n_sus
    agents = [f"su_{su}" for su in range(config.n_sus)]
    if isinstance(policy.source, Mapping) and (spare := policy.source.keys() - set(agents)):
        raise ValueError(f"per_su names {min(spare)!r}; the agents are su_0 to {agents[-1]}")
    members = [policy.member(agent) for agent in agents]
    own = [settings | settings_of(member) for member in members]
    modes = {each["mode"] for each in own if "mode" in each}
    if len(modes) > 1 or "central" in modes:
        raise ValueError(
            f"the policies in per_su have the modes {sorted(modes)}; all must have 'aec', or all "
            "'parallel'"
        )
    mode = next(iter(modes), mode)
    return [_role(members[su], config, own[su], mode, su) for su in range(config.n_sus)]


def describe(roles: Sequence[Role], config: Config) -> str:
    """How these roles are played, for a row of a report."""
    words = ["AEC" if roles[0].mode == "aec" else "Parallel"]
    if roles[0].is_for_one_su:
        words.append("one for each SU")
    if any(role.is_central or role.reads_state for role in roles):
        words.append("centralised")
    elif roles[0].has_act and not roles[0].is_for_one_su:
        words.append("as a team")
    for name in OWN_SETTINGS:
        values = list(dict.fromkeys(getattr(role.config, name) for role in roles))
        if values != [getattr(config, name)]:
            words.append(f"{name}={'/'.join(map(str, values))}")
    return ", ".join(words)


class Lineup:
    """Asks each SU's policy for its request. An SU whose role is None stays."""

    def __init__(self, engine: Engine, roles: Sequence[Role | None], mode: str) -> None:
        self._engine, self._roles = engine, roles
        self.is_parallel = mode == "parallel"
        # Who must observe, for `request` or `requests` to go on.
        self.observer = EVERYONE if self.is_parallel else NEXT_TO_ACT
        engine.seat([(role or engine).config.observation for role in roles])

    def play_slot(self, observed: Observed) -> Observed:
        if self.is_parallel:
            return self._engine.play_slot(self.requests(observed))
        for _ in self._roles:
            observed = self._engine.play_turn(self.request(observed))
        return observed

    def request(self, observed: Observed) -> int:
        """Under the AEC rules: that of the SU whose turn it is, given what it sees."""
        engine = self._engine
        su = engine.next_su
        role = self._roles[su]
        if role is None:
            return STAY
        if role.is_central:
            observed = engine.observe(EVERYONE, role.config.observation)
            return self._ask(role, observed, role.sus, [su])[0]
        if role.config.observation != engine.config.observation:
            observed = engine.observe(su, role.config.observation)
        return self._ask(role, observed, [su], [su])[0]

    def requests(self, observed: Observed) -> np.ndarray:
        """Under the Parallel rules: every SU's, given what all see."""
        engine, played = self._engine, dict[Role, list[int]]()
        by_kind, actions = {engine.config.observation: observed}, np.full(len(self._roles), STAY)
        for su, role in enumerate(self._roles):
            if role is not None:
                played.setdefault(role, []).append(su)
        for role, sus in played.items():
            kind = role.config.observation
            if kind not in by_kind:
                by_kind[kind] = engine.observe(EVERYONE, kind)
            # A team is shown all its SUs, even one that somebody else plays, so its batch is whole.
            shown = role.sus if role.has_act or role.is_central else sus
            own_part = Observed(*(array[:, shown] for array in by_kind[kind]))
            actions[sus] = self._ask(role, own_part, shown, sus)
        return actions

    def _ask(
        self, role: Role, observed: Observed, shown: Sequence[int], played: Sequence[int]
    ) -> list[int]:
        """The actions of the SUs `played`. `observed` has a row for each SU `shown`."""
        config, observations, masks = role.config, observed.observations[0], observed.masks[0]
        if role.is_central:
            mask = masks.ravel()
            joint = role.policy(packaged(config, observations.ravel(), mask), mask)
            return checked_actions(config, joint)[played].tolist()
        seen = [packaged(config, observations[row], masks[row]) for row in range(len(shown))]
        if role.has_act:
            actions = self._ask_team(role, seen, masks, shown, played)
        else:
            actions = [role.policy(one, masks[row]) for row, one in enumerate(seen)]
        return [checked_action(config, su, a) for su, a in zip(played, actions, strict=True)]

    def _ask_team(
        self, role: Role, seen: list, masks: np.ndarray, shown: Sequence[int], played: Sequence[int]
    ) -> list[Any]:
        engine, agents = self._engine, [f"su_{su}" for su in shown]
        paid = engine.rewards(role.config)[0, shown].tolist()
        infos = [engine.su_info(su, masks[row]) for row, su in enumerate(shown)]
        by_agent = (dict(zip(agents, values, strict=True)) for values in (seen, paid, infos))
        actions = role.policy.act(
            *by_agent, **({"state": state_of(engine)} if role.reads_state else {})
        )
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            given = list(actions) if isinstance(actions, Mapping) else type(actions).__name__
            raise ValueError(f"act returned {given}; it must return a dict with the keys {agents}")
        return [actions[f"su_{su}"] for su in played]
