"""A `World`: the settings, the networks, their dynamics and the utility, resolved once."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from cr_coalition_env.checks import ModelError
from cr_coalition_env.config import Config
from cr_coalition_env.game.game import Game, config_for, shows_setting
from cr_coalition_env.game.partition import PartitionLike
from cr_coalition_env.game.utility import UtilityLike, as_utility, check_rate_settings
from cr_coalition_env.radio import dynamics as our_dynamics
from cr_coalition_env.radio.network import Network, NetworkBatch, checked_network, draw_networks
from cr_coalition_env.radio.weights import ChannelWeights, checked_channel_weights
from cr_coalition_env.scenarios import SCENARIOS, combine, for_drawing


class NetworkMaker(Protocol):
    """Networks that depend on the settings, such as those drawn around a file of positions."""

    def networks_for(self, config: Config) -> Network | Sequence[Network]: ...


_OUR_DYNAMICS = ("speed_kmh", "traffic_every_s", "fading_every_s")
Draw = Callable[[np.random.Generator], Network]
Networks = Network | Sequence[Network] | Draw | NetworkMaker | None
Dynamics = Callable[[Network, int, np.random.Generator], Network] | None


class World:
    """The settings, networks, dynamics and utility of a game, combined and checked once.

    Args:
        config: A `Config` to start from. Settings passed as keywords override it.
        network: Your own networks, as for `parallel_env`.
        dynamics: Your own function that changes the network between periods, as for `parallel_env`.
        utility: A `Utility`, or a plain function, that replaces throughput as an SU's payoff.
        channel_weights: A function from a `Network` to (N, K) weights that replace eq. (1).
        **settings: `scenario`, and any field of `Config`.

    Attributes:
        config: All settings, combined and checked.
        scenario: The name of the scenario that they start from, or None.
        networks: The networks that were passed in. It is empty if networks are drawn at random.
        utility: The `Utility` that SUs earn.
        channel_weights: The function that replaces eq. (1), or None.

    Examples:
        >>> cr.evaluation.World(scenario="mobile", n_sus=6).config.speed_kmh
        36.0
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        network: Networks = None,
        dynamics: Dynamics = None,
        utility: UtilityLike = None,
        channel_weights: ChannelWeights = None,
        **settings: object,
    ) -> None:
        if dynamics is not None and not callable(dynamics):
            raise ValueError(
                f"dynamics is {dynamics!r}; it must be a function (network, period, rng) -> Network"
            )
        self.dynamics, self.utility = dynamics, as_utility(utility)
        self.channel_weights = checked_channel_weights(channel_weights)
        self.networks: tuple[Network, ...] = ()
        self.draw: Draw | None = None
        self._numbers: dict[int, int] | None = None
        if network is None:
            self.config = combine(config, settings)
        elif hasattr(network, "networks_for"):
            made = network.networks_for(for_drawing(config, settings))
            self._take(made, config, {**settings, "availability": None})
        elif callable(network):  # it is called once now, for N and K
            sample, self.draw = _as_network(network(np.random.default_rng(0))), network
            self.config = config_for(sample, config, settings)
            self._checked(sample, "what network(rng) returned")
        else:
            self._take(network, config, settings)
        check_rate_settings(self.utility, self.config)
        self.scenario = str(settings["scenario"]) if settings.get("scenario") else None
        self._check_in_effect(network, config, settings)

    def _check_in_effect(
        self, network: Networks, given: Config | None, settings: Mapping[str, object]
    ) -> None:
        """Refuse a setting that was asked for, and that the rest leaves without effect."""
        config, usual = self.config, SCENARIOS["paper"].replace(n_channels=self.config.n_channels)
        causes = {}
        if self.dynamics is not None:
            causes = dict.fromkeys((*_OUR_DYNAMICS, "period_s"), "dynamics is given")
        if "consent_rule" in settings and not config.consent:
            causes["consent_rule"] = "consent is False"
        # Given networks override what a config or a scenario says about drawing them.
        is_used = {
            "area_m": config.speed_kmh,
            "path_loss_exponent": config.speed_kmh or config.fading_every_s,
            "known_per_su": False,
        }
        for name in [name for name in is_used if name in settings and not is_used[name]]:
            if network is not None and not self._follows(network, given, settings, name, usual):
                causes[name] = "a network is given"
        for name, cause in causes.items():
            if (value := getattr(config, name)) != (default := getattr(usual, name)):
                raise ValueError(
                    f"{name} is {value!r}, which has no effect, since {cause}; leave it at "
                    f"{default!r}"
                )

    def _follows(
        self,
        network: object,
        given: Config | None,
        settings: Mapping[str, object],
        name: str,
        usual: Config,
    ) -> bool:
        """Tell whether the networks show this setting, or their maker gives others without it."""
        if self.networks and all(shows_setting(each, name, self.config) for each in self.networks):
            return True
        if not hasattr(network, "networks_for"):
            return False
        made = network.networks_for(for_drawing(given, {**settings, name: getattr(usual, name)}))
        return not any(np.ravel(np.array(made) == self.networks))

    def _take(self, given: object, config: Config | None, settings: Mapping[str, object]) -> None:
        named = {"network": given}
        if isinstance(given, list | tuple) and given:
            named = {f"network[{place}]": network for place, network in enumerate(given)}
        self.config = config_for(next(iter(named.values())), config, settings)
        self.networks = tuple(self._checked(network, name) for name, network in named.items())

    def with_config(self, config: Config) -> World:
        """Return a copy with other settings, and the same networks and utility.

        Args:
            config: Settings that differ only in what an SU is shown or how it is rewarded.

        Returns:
            The copy.
        """
        world = copy.copy(self)
        world.config = config
        return world

    def number_of(self, network: Network) -> int | None:
        """Find the index of a network in `networks`.

        Args:
            network: The network, which is compared by identity.

        Returns:
            Its index, or None.
        """
        if self._numbers is None:
            self._numbers = {id(given): place for place, given in enumerate(self.networks)}
        return self._numbers.get(id(network))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_numbers": None}

    def is_same(self, other: World) -> bool:
        """Check whether two worlds define the same game.

        Args:
            other: A world created from the same arguments, except possibly its settings.

        Returns:
            Whether their settings, scenarios and networks are equal.
        """
        ours, theirs = ((w.config, w.scenario, w.networks) for w in (self, other))
        return ours == theirs

    @property
    def changes_with_time(self) -> bool:
        """Whether the network changes between periods."""
        return self.dynamics is not None or our_dynamics.changes_with_time(self.config)

    def first_network(self, rng: np.random.Generator, seed: int | None) -> Network:
        """Choose or draw the network on which an episode starts.

        Args:
            rng: The episode's generator.
            seed: The episode's seed. Consecutive seeds cycle through a list of networks. With
                None, one of them is picked at random.

        Returns:
            The network.
        """
        if self.draw is not None:
            return self._checked(self.draw(rng), "what network(rng) returned")
        if (count := len(self.networks)) > 1:
            return self.networks[rng.integers(count) if seed is None else seed % count]
        return self.networks[0] if self.networks else draw_networks(self.config, [rng])[0]

    def first_networks(
        self, rngs: Sequence[np.random.Generator], seeds: Sequence[int | None]
    ) -> NetworkBatch:
        """Do the same as `first_network` for many episodes at once.

        Args:
            rngs: The generator of each episode.
            seeds: The seed of each episode.

        Returns:
            The networks, which can be indexed by episode.
        """
        if self.draw is None and not self.networks:
            return draw_networks(self.config, rngs)
        return NetworkBatch.of([*map(self.first_network, rngs, seeds)])

    def next_network(self, network: Network, period: int, rng: np.random.Generator) -> Network:
        """Change a network from one period to the next.

        Args:
            network: The network of the period that has ended.
            period: The number of the period that begins, from 1.
            rng: The generator of the episode's changes.

        Returns:
            The network of the new period.
        """
        if self.dynamics is None:
            return our_dynamics.advance(network, self.config, period, rng)
        following = self.dynamics(network, period, rng)
        return self._checked(following, f"what dynamics returned for period {period}")

    def _checked(self, network: object, what: str) -> Network:
        config = self.config
        try:
            network = _as_network(network)
            if network.gains.shape != (config.n_sus, config.n_channels):
                raise ValueError(
                    f"it has {network.n_sus} SUs and {network.n_channels} channels; all must have "
                    f"{config.n_sus} and {config.n_channels}"
                )
            if network.positions is None and config.neighbor_range_m is not None:
                raise ValueError(
                    f"neighbor_range_m is {config.neighbor_range_m}, which needs positions"
                )
            if self.dynamics is None:
                our_dynamics.check_can_change(network, config)
        except ValueError as error:
            raise ModelError(f"{what}: {error}") from None
        return network

    def notes(self) -> list[str]:
        """Check that episodes are long enough for the requested network changes to occur.

        Returns:
            A note for each of the scenario's changes that a shorter `max_cycles` prevents.
        """
        config, scenario = self.config, SCENARIOS[self.scenario or "paper"]
        idle = our_dynamics.never_due(config)
        if self.dynamics is not None and config.max_cycles <= config.slots_per_period:
            idle.append("dynamics")
        cause = (
            f"an episode of max_cycles={config.max_cycles} ends before the first change, with "
            f"slots_per_period={config.slots_per_period} and period_s={config.period_s:g}"
        )
        for name in idle:
            if name == "dynamics" or getattr(config, name) != getattr(scenario, name):
                raise ValueError(f"{name} has no effect, since {cause}; raise max_cycles")
        return [f"{name} had no effect, since {cause}." for name in idle]


def game_of(
    world: World, network: Network, held: PartitionLike | None = None, fingerprint: bytes = b""
) -> Game:
    """Make the world's game on one network. An episode's games share its utility's fingerprint."""
    game = Game(
        network,
        world.config,
        held=held,
        utility=world.utility,
        channel_weights=world.channel_weights,
    )
    if game._link.is_python:
        game._fingerprint = fingerprint or game._fingerprint
    return game


def _as_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise ModelError(f"network gave a {type(network).__name__}; it must be a Network")
    return checked_network(network)
