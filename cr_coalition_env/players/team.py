"""The one place where policies are asked for actions: by `evaluate`, `others=` and the learner."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cr_coalition_env.checks import name_of
from cr_coalition_env.episode.batch import Observed
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.enquiries import enquiry_rule
from cr_coalition_env.episode.guards import checked_action, checked_actions
from cr_coalition_env.episode.spaces import packaged
from cr_coalition_env.episode.state import state_of
from cr_coalition_env.episode.stepping import EVERYONE, NEXT_TO_ACT
from cr_coalition_env.game.game import Game
from cr_coalition_env.players.isolation import global_states
from cr_coalition_env.players.player import Player

Turn = tuple[int, int, int]  # a copy, the row of what it observed, and that row's SU
Lineup = Sequence[Sequence[Player | None]]  # by copy and SU


def _ask_half(
    player: Player, observations: np.ndarray, masks: np.ndarray, rngs: list[np.random.Generator]
) -> Sequence[object]:
    """Ask a batched policy about half the rows. Give nothing if it drew from a global generator."""
    half, before = slice((len(masks) + 1) // 2), global_states()
    few = packaged(player.config, observations[half].copy(), masks[half])
    actions = player.ask(few, masks[half].copy(), copy.deepcopy(rngs[half]))
    return actions if global_states() == before else ()


class Team:
    """The player of each SU in each copy of an engine. The caller acts for any that is None.

    Args:
        charged_as: The players by whose enquiries the SUs are charged, if not their own.
    """

    def __init__(
        self, engine: Engine, players: Lineup, mode: str, charged_as: Lineup | None = None
    ) -> None:
        self._engine, self._players, self.is_parallel = engine, players, mode == "parallel"
        self.observer = EVERYONE if self.is_parallel else NEXT_TO_ACT  # whom `choose` must be shown
        self._games: dict[Player, tuple[object, Game]] = {}
        self._tried = set[Player]()
        self.register_players(charged_as)

    def register_players(self, charged_as: Lineup | None = None) -> None:
        """Tell the engine what each SU is shown, and how it is charged for enquiries."""
        engine = self._engine
        shown = [[(player or engine).config.observation for player in row] for row in self._players]
        callers_rule = enquiry_rule(engine.config.observation)
        rules = [
            [callers_rule if player is None else player.enquiry_rule for player in row]
            for row in charged_as or self._players
        ]
        engine.batch.set_policies(shown, rules)

    def on(self, engine: Engine, place: int) -> "Team":
        """Give the team of one copy, on an engine of its own."""
        return Team(engine, [self._players[place]], "parallel" if self.is_parallel else "aec")

    def step(self, observed: Observed) -> Observed:
        """Run a slot in Parallel mode, or a turn in AEC mode."""
        return self.play(self.choose(observed))

    def play(self, actions: np.ndarray) -> Observed:
        if self.is_parallel:
            return self._engine.play_slot(actions)
        return self._engine.play_turns(actions[:, 0])

    def choose(self, observed: Observed) -> np.ndarray:
        """Ask for an action for each observation, (copies, SUs that act now)."""
        engine, turns = self._engine, dict[Player, list[Turn]]()
        next_sus = engine.next_sus.tolist()
        for place, players in enumerate(self._players):
            sus = range(len(players)) if self.is_parallel else [next_sus[place]]
            for row, su in enumerate(sus):
                if (player := players[su]) is not None:
                    turns.setdefault(player, []).append((place, row, su))
        actions = np.zeros(observed.masks.shape[:2], np.int64)
        seen = {(self.observer, engine.config.observation): observed}
        for player, own in turns.items():
            view = EVERYONE if player.is_central else self.observer, player.config.observation
            if view not in seen:
                seen[view] = engine.observe(*view)
            ask = self._ask_act if player.has_act else self._ask_callable
            for (place, row, su), action in zip(own, ask(player, seen[view], own), strict=True):
                actions[place, row] = checked_action(player.config, su, action)
            if engine.slot == engine.config.max_cycles - 1:
                player.check_generators()
        return actions

    def _ask_callable(self, player: Player, seen: Observed, turns: list[Turn]) -> Sequence[object]:
        places, rows, _ = map(list, zip(*turns, strict=True))
        if player.is_central:
            places = list(dict.fromkeys(places))
            observations, masks = (array[places].reshape(len(places), -1) for array in seen)
        elif len(turns) == seen.masks[..., 0].size:
            observations, masks = (array.reshape(len(turns), -1) for array in seen)
        else:
            observations, masks = (array[places, rows] for array in seen)
        rngs = [player.rngs[place % len(player.rngs)] for place in places] if player.rngs else []
        trial: Sequence[Any] = ()
        if player.is_batched and self._engine.copies > 1 and player not in self._tried:
            self._tried.add(player)
            trial = _ask_half(player, observations, masks, rngs)
        actions = player.ask(packaged(player.config, observations, masks), masks, rngs)
        if not all(map(np.array_equal, trial, actions)):
            raise ValueError(
                f"{name_of(player.policy)} declares batched = True, but gave other actions when "
                "asked again with fewer rows. If it has a generator, let it take `rngs` instead. "
                "If it mixes its rows or has memory, remove `batched`"
            )
        if player.is_central:
            joint = dict(zip(places, actions, strict=True))
            return [checked_actions(player.config, joint[place])[su] for place, _, su in turns]
        return [a[0] if isinstance(a, list) and len(a) == 1 else a for a in actions]

    def _ask_act(self, player: Player, seen: Observed, turns: list[Turn]) -> Sequence[object]:
        """Ask a team policy. It has a memory, so it acts in one copy only."""
        engine, place = self._engine, turns[0][0]
        shown = [(row, su) for _, row, su in turns]
        if self.is_parallel and player.su is None:  # it sees even the SUs that it does not control
            shown = [(su, su) for su in range(engine.config.n_sus)]
        paid, observations, rewards, infos = engine.rewards(player.config)[place], {}, {}, {}
        for row, su in shown:
            agent, mask = f"su_{su}", seen.masks[place, row].copy()
            observation = seen.observations[place, row].copy()
            observations[agent] = packaged(player.config, observation, mask)
            rewards[agent], infos[agent] = float(paid[su]), engine.infos.of_su(su, mask, place)
        agents = list(observations)
        extras = {name: self._extra_input(name, player, place) for name in player.asks}
        actions = player.call(observations, rewards, infos, **extras)
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            given = list(actions) if isinstance(actions, Mapping) else type(actions).__name__
            raise ValueError(f"act returned {given}; it must return a dict with the keys {agents}")
        return [actions[f"su_{su}"] for _, _, su in turns]

    def _extra_input(self, name: str, player: Player, place: int) -> object:
        """Give what a team policy asks for. It keeps its own `Game` for a period."""
        engine = self._engine
        if name in ("config", "score"):
            return player.config if name == "config" else player.score
        if name != "game":
            return state_of(engine, place) if name == "state" else engine.partition(place)
        if player not in self._games or self._games[player][0] is not engine.batch.held:
            self._games[player] = engine.batch.held, engine.game(place)
        return self._games[player][1]
