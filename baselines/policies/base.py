"""Base classes of the shipped policies: seeding, and the attributes that a policy can declare."""

from collections.abc import Mapping, Sequence

import numpy as np

import cr_coalition_env as cr
from cr_coalition_env.evaluation import World

Partition = tuple[tuple[int, ...], ...]
Streams = Sequence[np.random.Generator]
PAPERS_UTILITY = str(World().utility)
_RULES = ("consent", "consent_rule", "switch_cost", "enquiry_cost", "division", "max_power_w")


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed is {seed!r}; it must be a whole number of at least 0")
    return int(seed)


def check_settings(config: cr.Config, needed: Mapping[str, object], method_works: str) -> None:
    """Refuse a game in which a setting lacks the one value that a method needs."""
    for name, value in needed.items():
        if (given := getattr(config, name)) != value:
            raise ValueError(f"{name} is {given!r}; {method_works} only if it is {value!r}")


def sole_mover(observations: Mapping[str, object], policy: str) -> str:
    """Name the SU whose turn it is, for a policy that cannot act for several at once."""
    if len(observations) > 1:
        raise ValueError(
            f"several SUs act at once here, but {policy} needs them to take turns; use the mode "
            "'aec'"
        )
    return next(iter(observations))


def without_mask(observation: np.ndarray | dict) -> np.ndarray:
    """Take the array out of an observation that comes in a dict with its mask."""
    if isinstance(observation, dict):
        observation = next(value for key, value in observation.items() if key != "action_mask")
    return np.asarray(observation)


def view_of(observations: np.ndarray, masks: np.ndarray, needed: str) -> cr.ObservationView:
    """Read observations of the kind `needed`. Any kind that has offers serves for "offers"."""
    view = cr.ObservationView(observations, masks)
    if view.kind != needed and not (needed == "offers" and view.kind != "local"):
        raise ValueError(
            f"observation is {view.kind!r}; this policy reads {needed}, so it must be {needed!r}"
        )
    return view


def new_moves(view: cr.ObservationView, masks: np.ndarray) -> np.ndarray:
    """Mark one action for each allowed move that is outside the history."""
    return masks & view["first_member"] & ~(view["in_history"] | view["stay"])


def rules_of(world: World) -> dict[str, object]:
    """List the rules that change which moves pay, so that a policy must be trained for them."""
    rules = world.config.model_dump(mode="json", include=set(_RULES))
    if world.channel_weights is None:
        return rules | {"channel_weights": "eq. (1)"}
    return rules | {"channel_weights": getattr(world.channel_weights, "__name__", "its own")}


class Shipped:
    """The base class of shipped policies, which sets the attributes that `evaluate` reads."""

    batched = portable = decentralised = False
    _is_shipped = True
    __name__: str  # what a report calls it, if it has no other name
    trained_on: str | None = None  # the utility that it was trained or tuned for
    trained_under: Mapping[str, object] = {}  # the rules for that, where they were not the defaults
    most_training_sus = 0  # in a network that it trained on, as its weights file records

    def __init_subclass__(cls, shipped: bool = False) -> None:
        """Reset our declarations in a user's subclass, for which they may not hold."""
        for flag, holds in (
            ("batched", shipped and not hasattr(cls, "act")),
            ("portable", shipped),
            ("decentralised", shipped and cls.decentralised),
        ):
            owner = next(parent for parent in cls.__mro__ if flag in vars(parent))
            if vars(owner).get("_is_shipped"):
                setattr(cls, flag, holds)
        cls._is_shipped = shipped

    def _content(self) -> dict[str, object]:
        """Return everything but its class that determines its actions, for `cache_key`."""
        raise NotImplementedError

    @property
    def cache_key(self) -> str | None:
        import joblib

        return joblib.hash([type(self).__name__, self._content()]) if self._is_shipped else None

    def report_notes(self, world: World, seed: int) -> list[str]:
        if self.trained_on is None:
            return []
        notes = []
        if self.trained_on != str(world.utility):
            utility = self.trained_on
            if utility == PAPERS_UTILITY:  # in a user's paper, eq. (13) would be taken for theirs
                utility = f"the throughput of Saad et al., {utility}"
            notes.append(f"was trained or tuned on another utility, namely {utility}.")
        now, then = rules_of(world), rules_of(World()) | dict(self.trained_under)
        if others := [f"{name}={then[name]}" for name in now if now[name] != then[name]]:
            notes.append(f"was trained or tuned under other rules, namely {', '.join(others)}.")
        return notes


class Baseline(Shipped, shipped=True):
    """A `cr.Policy`. Its draws depend only on the episode's seed and the one it was made with."""

    def __init__(self, seed: int = 0) -> None:
        self._seed = checked_seed(seed)
        self.reset(0)

    def choose(self, observations: np.ndarray, masks: np.ndarray, streams: Streams) -> np.ndarray:
        """Choose each row's action. `masks` is boolean, and row i draws only from `streams[i]`."""
        raise NotImplementedError

    def make_rng(self, seed: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(checked_seed(seed), spawn_key=(self._seed,))
        return np.random.default_rng(sequence)

    def reset(self, seed: int | None = None) -> None:
        if seed is not None:
            self.rng = self.make_rng(seed)

    def __call__(
        self, observation: np.ndarray | dict, action_mask: np.ndarray, rngs: Streams = ()
    ) -> int | np.ndarray:
        """One decision, or a batch of them along a first axis."""
        observations, masks = without_mask(observation), np.asarray(action_mask, bool)
        if masks.ndim == 1:
            return int(self.choose(observations[None], masks[None], [self.rng])[0])
        return self.choose(observations, masks, rngs or [self.rng] * len(masks))

    def _content(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "rng"}


class Centralised(Shipped, shipped=True):
    """A `cr.TeamPolicy` that chooses each SU's `move` from the whole game."""

    def __init__(self) -> None:
        self.reset()

    def move(self, game: cr.Game, partition: Partition, su: int, slot: int) -> int:
        raise NotImplementedError

    def forget(self) -> None:
        """Clear anything that was cached for the last game."""
        raise NotImplementedError

    def reset(self, seed: int | None = None) -> None:
        self._game: cr.Game | None = None
        self.forget()

    def act(
        self, observations: dict, rewards: dict, infos: dict, game: cr.Game, partition: Partition
    ) -> dict[str, int]:
        if game != self._game:  # `env.game` is a new object each time, but an equal one
            self._game = game
            self.forget()
        agent = next(iter(observations))
        view = cr.ObservationView(observations[agent], infos[agent]["action_mask"])
        slot = round(float(view["episode_progress"]) * game.config.max_cycles)
        return {agent: self.move(game, partition, int(agent[3:]), slot) for agent in observations}

    @staticmethod
    def moves(game: cr.Game, partition: Partition, su: int) -> dict[int, Partition]:
        """Map each action with consent to its partition. Staying comes first, so it wins a tie."""
        allowed = [switch for switch in game.switches(partition, su) if not switch.refused_by]
        return {0: partition} | {switch.action: game.after(partition, switch) for switch in allowed}

    def _content(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}
