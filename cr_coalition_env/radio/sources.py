"""Where an episode's networks come from: our model, or the user's own."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cr_coalition_env.config import Config
from cr_coalition_env.radio import dynamics as our_dynamics
from cr_coalition_env.radio.network import Network, checked_network, config_for, draw_network
from cr_coalition_env.scenarios import combine

Networks = Network | Sequence[Network] | Callable[[np.random.Generator], Network] | None
Dynamics = Callable[[Network, int, np.random.Generator], Network] | None


class ModelError(ValueError):
    """The user's `network` or `dynamics` gave what cannot be played."""


@dataclass(frozen=True)
class Source:
    """With nothing given, networks are drawn and changed as the config says."""

    given: tuple[Network, ...] = ()
    draw: Callable[[np.random.Generator], Network] | None = None
    dynamics: Dynamics = None

    @property
    def functions(self) -> list[Callable[..., Network]]:
        return [function for function in (self.draw, self.dynamics) if function is not None]

    def changes_with_time(self, config: Config) -> bool:
        return self.dynamics is not None or our_dynamics.changes_with_time(config)

    def first(self, config: Config, rng: np.random.Generator, seed: int | None) -> Network:
        """Successive seeds go round a list evenly. An episode with no seed picks at random."""
        if self.draw is not None:
            return self.checked(self.draw(rng), "what network(rng) returned", config)
        if len(self.given) > 1:
            return self.given[
                rng.integers(len(self.given)) if seed is None else seed % len(self.given)
            ]
        return self.given[0] if self.given else draw_network(config, rng)

    def next(
        self, network: Network, config: Config, period: int, rng: np.random.Generator
    ) -> Network:
        if self.dynamics is None:
            return our_dynamics.advance(network, config, period, rng)
        following = self.dynamics(network, period, rng)
        return self.checked(following, f"what dynamics returned for period {period}", config)

    def checked(self, network: object, what: str, config: Config) -> Network:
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


def _as_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise ModelError(f"network gave a {type(network).__name__}; it must be a Network")
    return checked_network(network)


def _warn_of_what_is_overridden(config: Config, source: Source) -> None:
    ours = [
        name for name in ("speed_kmh", "traffic_every_s", "fading_every_s") if getattr(config, name)
    ]
    is_own = bool(source.given or source.draw)
    if source.dynamics is not None:
        if ours:
            warnings.warn(
                f"dynamics replaces our own step, so {ours[0]} has no effect.", stacklevel=4
            )
        return
    for name, what, is_given in (
        ("traffic_every_s", "θ", is_own or config.availability is not None),
        ("fading_every_s", "gains", is_own),
    ):
        if name in ours and is_given:
            warnings.warn(
                f"{name} is {getattr(config, name):g}, so the given {what} will be drawn anew, at "
                "random, during the episode.",
                stacklevel=4,
            )


def resolve(
    network: Networks, dynamics: Dynamics, config: Config | None, settings: Mapping[str, Any]
) -> tuple[Config, Source]:
    """Combine the settings, and check the user's models. A function is called once, for N and K."""
    if dynamics is not None and not callable(dynamics):
        raise ValueError(
            f"dynamics is {dynamics!r}; it must be a function (network, period, rng) -> Network"
        )
    if network is None:
        config, source = combine(config, settings), Source(dynamics=dynamics)
    elif callable(network):
        sample = _as_network(network(np.random.default_rng(0)))
        config, source = config_for(sample, config, settings), Source((), network, dynamics)
        source.checked(sample, "what network(rng) returned", config)
    else:
        is_list = isinstance(network, list | tuple) and len(network) > 0
        networks: Any = network if is_list else [network]
        config, checker = config_for(networks[0], config, settings), Source(dynamics=dynamics)
        names = [f"network[{place}]" if is_list else "network" for place in range(len(networks))]
        given = [checker.checked(*pair, config) for pair in zip(networks, names, strict=True)]
        source = Source(tuple(given), None, dynamics)
    _warn_of_what_is_overridden(config, source)
    return config, source
