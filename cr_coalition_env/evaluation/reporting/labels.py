"""Describe a game: its scenario, and everything that differs from it."""

import hashlib
import json
from collections.abc import Sequence

from cr_coalition_env.checks import name_of
from cr_coalition_env.config import Config
from cr_coalition_env.game.utility import THROUGHPUT, UtilityLike, as_utility
from cr_coalition_env.game.world import World
from cr_coalition_env.radio.network import Network, as_lists
from cr_coalition_env.radio.weights import ChannelWeights
from cr_coalition_env.scenarios import SCENARIOS

_MOST_VALUES_SHOWN = 16
_QUANTITIES = {
    "n_sus": "number of SUs",
    "n_channels": "number of channels",
    "known_per_su": "channels known to each SU",
    "area_m": "side of the area (m)",
    "path_loss_exponent": "path-loss exponent",
    "max_power_w": "transmit power (W)",
    "noise_dbm": "noise power (dBm)",
    "sensing_fraction": "sensing time per channel (share of a slot)",
    "max_outcomes": "most sensing outcomes summed exactly",
    "neighbor_range_m": "neighbour range (m)",
    "max_coalition_size": "largest coalition allowed (SUs)",
    "period_s": "length of a period (s)",
    "speed_kmh": "speed (km/h)",
    "traffic_every_s": "time between changes of traffic (s)",
    "fading_every_s": "time between changes of fading (s)",
    "switch_cost": "switch cost (share of a slot)",
    "enquiry_cost": "enquiry cost (share of a slot)",
    "false_alarm": "probability of a false alarm",
    "missed_detection": "probability of a missed detection",
    "max_cycles": "length of an episode (slots)",
}


def quantity(setting: str) -> str:
    """Name a setting for an axis or a caption, with its unit."""
    return _QUANTITIES.get(setting, setting.replace("_", " "))


def fingerprint(data: object) -> str:
    """Give eight digits that tell one set of JSON data from another."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:8]


def _shown(value: object) -> str:
    if isinstance(value, tuple) and len(value) > _MOST_VALUES_SHOWN:
        return f"{len(value)} given values ({fingerprint(value)})"
    if isinstance(value, tuple):
        return f"[{' '.join(f'{number:.4g}' for number in value)}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def changed_settings(config: Config, scenario: str | None) -> dict[str, str]:
    """Write "name=value" for each setting that differs from the scenario's or the default."""
    start = SCENARIOS.get(scenario or "", SCENARIOS["paper"])
    return {k: f"{k}={_shown(value)}" for k, value in config if value != getattr(start, k)}


def name_of_networks(networks: Sequence[Network]) -> str:
    stored = [as_lists(network) for network in networks]
    if len(stored) == 1:
        return f"one given network ({fingerprint(stored[0])})"
    return f"{len(stored)} given networks ({fingerprint(stored)})" if stored else ""


def name_of_source(world: World) -> str:
    """Name the user's own networks and dynamics, if there are any."""
    words = name_of_networks(world.networks)
    if world.draw is not None:
        words = f"networks from your function {name_of(world.draw)}"
    if world.dynamics is not None:
        words = f"{words or 'networks'} changed by your dynamics {name_of(world.dynamics)}"
    return words


def name_of_weights(function: ChannelWeights) -> str:
    return "" if function is None else name_of(function)


def label_of(
    scenario: str | None, changes: Sequence[str], source: str, utility: str, weights: str
) -> str:
    """Put a label together from its parts. `utility` and `weights` are empty for the paper's."""
    words = f"Scenario {scenario}" if scenario else "Default settings"
    if changes:
        words += f" with {', '.join(changes)}"
    if source:
        words += f", on {source}"
    if utility:
        words += f", under the utility {utility}"
    if weights:
        words += f", with the channel weights {weights}"
    return words


def label(
    config: Config,
    scenario: str | None = None,
    network: Network | None = None,
    utility: UtilityLike = None,
    channel_weights: ChannelWeights = None,
) -> str:
    """Describe a game, for the caption of a table or a figure.

    Args:
        config: The settings.
        scenario: The name of the scenario that they start from, if any.
        network: A network of your own, which is named by a fingerprint.
        utility: A utility of your own.
        channel_weights: Channel weights of your own.

    Returns:
        Text that names everything that differs from the scenario or the defaults.

    Examples:
        >>> cr.evaluation.label(cr.SCENARIOS["mobile"].replace(n_sus=6), "mobile")
        'Scenario mobile with n_sus=6'
    """
    source = name_of_networks([network] if network else [])
    return _label(config, scenario, source, utility, channel_weights)


def label_of_world(world: World) -> str:
    source = name_of_source(world)
    return _label(world.config, world.scenario, source, world.utility, world.channel_weights)


def _label(
    config: Config, scenario: str | None, source: str, utility: UtilityLike, weights: ChannelWeights
) -> str:
    own = "" if as_utility(utility) is THROUGHPUT else str(as_utility(utility))
    changes = list(changed_settings(config, scenario).values())
    return label_of(scenario, changes, source, own, name_of_weights(weights))
