"""One episode of a policy, run as `evaluate` runs it, and described move by move."""

from collections.abc import Callable, Iterator

import numpy as np

from cr_coalition_env.checks import whole_number
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.rules import GO_ALONE, JOIN, STAY
from cr_coalition_env.evaluation.playing.progress import Progress
from cr_coalition_env.evaluation.playing.run import (
    MOST_EPISODES,
    OF_POLICY,
    Conditions,
    PolicyRun,
    batch_of,
)
from cr_coalition_env.evaluation.reporting.blocks import printable
from cr_coalition_env.evaluation.reporting.labels import label_of_world
from cr_coalition_env.game.game import Game
from cr_coalition_env.game.partition import Partition
from cr_coalition_env.game.world import World
from cr_coalition_env.players.isolation import Isolation
from cr_coalition_env.players.per_su import parts_of
from cr_coalition_env.players.player import is_shipped
from cr_coalition_env.players.policy import AnyPolicy, Mode, check_mode


class Replay:
    """Episode `episode` of a comparison with this seed or, with None, that of `reset(seed=seed)`.

    Attributes:
        caption: The policy and the game, in words.
        engine: The engine that runs it.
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
        self._run = PolicyRun(name, Conditions(world, mode, self._seed, lasting=False), policy)
        how = self._run.played
        self.caption = f"{name} ({how}). {label_of_world(world)}, seed {seed}"
        if episode is not None:
            self._episode = whole_number("episode", episode, 0, MOST_EPISODES - 1)
            self.caption += f", episode {episode}"
        self.caption += "."
        self.engine = self._run.new_engine()

    def steps(self, progress: bool) -> Iterator[Engine]:
        """Give the engine after the reset, and after each turn or, if all act at once, slot."""
        engine, run, episode = self.engine, self._run, self._episode or 0
        # A user's batched policy may draw for all its rows at once, so its whole batch is run.
        is_alone = self._episode is None or is_shipped(run.policy)
        group = batch_of(episode, 1 if is_alone else run.batch_size)
        seeds = [self._seed] if self._episode is None else run.seeds_of(group)
        place, isolation = group.index(episode), Isolation(seeds[0], OF_POLICY)
        whole = engine if len(group) == 1 else run.new_engine(len(group))
        self._play_earlier_episodes(group, progress)
        bar = Progress("slots", engine.config.max_cycles, progress, config=engine.config)
        with run.errors_located(engine, group), bar:
            with isolation.entered():
                team = run.team(whole, seeds)
                observed = whole.reset(seeds, team.observer)
                if whole is not engine:
                    shown = team.on(engine, place)
                    engine.reset([seeds[place]], team.observer)
            self.is_parallel = team.is_parallel
            yield engine
            while not engine.is_over:
                with isolation.entered():
                    actions = team.choose(observed)
                    observed = team.play(actions)
                    if whole is not engine:
                        shown.play(actions[[place]])
                yield engine
                bar.advance(int(engine.turn == 0))

    def _play_earlier_episodes(self, group: list[int], progress: bool) -> None:
        """Bring a policy with no `reset` into the state that the earlier episodes left it in."""
        run, count, size = self._run, group[0], len(group)
        if not count or all(hasattr(part, "reset") for part in parts_of(run.policy)):
            return
        with Progress(
            "earlier episodes", count, progress, config=run.config, episodes=count
        ) as bar:
            for first in range(0, count, size):
                run(list(range(first, first + size)))
                bar.advance(size)


def _braced(members: tuple[int, ...]) -> str:
    return "{" + ", ".join(map(str, members)) + "}"


def _coalition_of(partition: Partition, su: int) -> tuple[int, ...]:
    return next(members for members in partition if su in members)


def _why_not(game: Game, partition: Partition, su: int, target: tuple[int, ...]) -> str:
    """Say why a request to join `target`, which is empty for going alone, changed nothing."""
    if su in target or (not target and _coalition_of(partition, su) == (su,)):
        return "it is already there"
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
        yield f"  Partition: {' '.join(map(_braced, engine.partition()))}, mean payoff {payoff:.3f}"
    next(steps, None)
    payoff = engine.episodes()[0].utilities.mean(axis=0).mean()
    yield printable(f"Mean payoff of the episode: {payoff:.3f} {engine.world.utility.unit}".strip())
