"""One episode of a policy, played as `evaluate` plays it, and described move by move."""

from collections.abc import Callable, Iterator

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.rules import GO_ALONE, JOIN, STAY
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.run import (
    MOST_EPISODES,
    Conditions,
    PolicyRun,
    episode_seed,
)
from cr_coalition_env.evaluation.reporting.labels import label_of_world
from cr_coalition_env.evaluation.reporting.tables import printable
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.world import World
from cr_coalition_env.players.per_su import parts_of
from cr_coalition_env.players.policy import AnyPolicy, Mode, check_mode


class Replay:
    """Episode `episode` of a comparison with this seed or, with None, that of `reset(seed=seed)`.

    Attributes:
        caption: What is played, in words.
        engine: The engine that plays it.
    """

    def __init__(
        self,
        policy: AnyPolicy,
        name: str,
        world: World,
        *,
        mode: Mode,
        seed: int,
        episode: int | None,
    ) -> None:
        check_mode(mode)
        self._seed, self._episode = whole_number("seed", seed, 0), episode
        self._run = PolicyRun(name, Conditions(world, mode, self._seed), policy)
        how = self._run.played
        self.caption = f"{name} ({how}). {label_of_world(world)}, seed {seed}"
        if episode is not None:
            self._episode = whole_number("episode", episode, 0, MOST_EPISODES - 1)
            self._seed = episode_seed(self._seed, self._episode)
            self.caption += f", episode {episode}"
        self.caption += "."
        self.engine = self._run.new_engine()

    def steps(self, progress: bool) -> Iterator[Engine]:
        """Give the engine after the reset, and after each turn or, if all act at once, slot."""
        engine, run = self.engine, self._run
        self._play_earlier_episodes(progress)
        bar = Progress("slots", engine.config.max_cycles, progress, config=engine.config)
        with run.errors_located(engine, [self._episode or 0]), bar:
            team = run.team(engine, [self._seed])
            self.is_parallel = team.is_parallel
            observed = engine.reset([self._seed], team.observer)
            yield engine
            while not engine.is_over:
                observed = team.step(observed)
                yield engine
                bar.advance(int(engine.turn == 0))

    def _play_earlier_episodes(self, progress: bool) -> None:
        """Bring a policy with no `reset` into the state that the earlier episodes left it in."""
        if not self._episode or all(hasattr(part, "reset") for part in parts_of(self._run.policy)):
            return
        config = self.engine.config
        with Progress(
            "earlier episodes", self._episode, progress, config=config, episodes=self._episode
        ) as bar:
            for episode in range(self._episode):
                self._run.play(self.engine, [episode])
                bar.advance()


def _braced(members: tuple[int, ...]) -> str:
    return "{" + ", ".join(map(str, members)) + "}"


def _coalition_of(partition: Partition, su: int) -> tuple[int, ...]:
    return next(members for members in partition if su in members)


def _why_not(game: Game, partition: Partition, su: int, target: tuple[int, ...]) -> str:
    """Say why a request to join `target`, which is empty for going alone, changed nothing."""
    if su in target or (not target and _coalition_of(partition, su) == (su,)):
        return "it is there already"
    switch = next((each for each in game.switches(partition, su) if each.joins == target), None)
    if switch is None:
        return "that coalition is full or out of range"
    return "refused by " + ", ".join(f"SU {member}" for member in switch.refused_by)


def _requests(engine: Engine, game: Game, start: Partition, sus: list[int]) -> Iterator[str]:
    """Describe the requests of `sus`, which were made on `start` and carried out in this order."""
    partition = start
    for su in sus:
        action, info = engine.batch.actions.item(0, su), engine.infos.of_su(su, np.empty(0))
        if action == STAY:
            continue
        judged_on = start if info["masked"] else partition
        target = () if action == GO_ALONE else _coalition_of(judged_on, action - JOIN)
        wish = f"asks to join SU {action - JOIN}, in {_braced(target)}" if target else "goes alone"
        if info["switched"]:
            rest = (set(members) - {su} for members in partition if members != target)
            partition = game.partition([*filter(None, rest), {su, *target}])
            yield f"  SU {su} {wish}: accepted" if target else f"  SU {su} {wish}"
        else:
            yield f"  SU {su} {wish}: {_why_not(game, judged_on, su, target)}"


def lines_of(replay: Replay, on_step: Callable[[Engine], None] | None = None) -> Iterator[str]:
    """Describe the episode in text: each request, each slot's partition, and the payoff."""
    yield printable(replay.caption)
    steps = replay.steps(progress=False)

    def step() -> Engine:
        engine = next(steps)
        if on_step is not None:
            on_step(engine)
        return engine

    engine = step()
    while not engine.is_over:
        slot, game, turns = engine.slot, engine.game(), engine.batch.episodes.turns[0].tolist()
        yield f"Slot {slot + 1}"
        while engine.slot == slot:
            before, turn = engine.partition(), engine.turn
            step()
            yield from _requests(
                engine, game, before, turns if replay.is_parallel else [turns[turn]]
            )
        payoff = engine.batch.episodes.utilities.mean()
        yield f"  Partition: {' '.join(map(_braced, engine.partition()))}, paying {payoff:.3f}"
    next(steps, None)
    payoff = engine.episodes()[0].utilities.mean(axis=0).mean()
    yield printable(f"Mean payoff of the episode: {payoff:.3f} {engine.world.utility.unit}".strip())
