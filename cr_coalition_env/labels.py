"""What was played, in words that leave nothing out."""

import hashlib
import json
from typing import Any

from cr_coalition_env.config import Config
from cr_coalition_env.radio.network import Network, as_lists
from cr_coalition_env.scenarios import SCENARIOS

_MOST_VALUES_SHOWN = 16


def fingerprint(data: object) -> str:
    """Eight digits that tell one set of JSON data from another."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:8]


def _shown(value: Any) -> str:
    if isinstance(value, tuple) and len(value) > _MOST_VALUES_SHOWN:
        return f"{len(value)} given values ({fingerprint(value)})"
    if isinstance(value, tuple):
        return f"[{' '.join(f'{number:.4g}' for number in value)}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def changed_settings(config: Config, scenario: str | None) -> str:
    """Each setting that differs from the scenario's, or from the default."""
    start = SCENARIOS.get(scenario or "", SCENARIOS["paper"])
    changed = [(name, value) for name, value in config if value != getattr(start, name)]
    return ", ".join(f"{name}={_shown(value)}" for name, value in changed)


def name_of_network(network: Network | None) -> str:
    return "" if network is None else f"one given network ({fingerprint(as_lists(network))})"


def label(config: Config, scenario: str | None = None, network: Network | None = None) -> str:
    """Such as 'Scenario mobile with n_sus=6': all that differs from the scenario or defaults."""
    changed, given = changed_settings(config, scenario), name_of_network(network)
    start = f"Scenario {scenario}" if scenario else "The defaults"
    return start + f" with {changed}" * bool(changed) + f", on {given}" * bool(given)
