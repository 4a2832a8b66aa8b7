"""What was played, in words that leave nothing out."""

import hashlib
import json
from typing import Any

from cr_coalition_env.config import Config
from cr_coalition_env.radio.network import Network, as_lists
from cr_coalition_env.radio.sources import Source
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


def _name(function: object) -> str:
    named = getattr(function, "func", function)  # a partial has no name of its own
    return getattr(named, "__name__", type(named).__name__)


def name_of_source(source: Source) -> str:
    """The user's own networks and dynamics, or nothing if there are none."""
    words, stored = [], [as_lists(network) for network in source.given]
    if len(stored) == 1:
        words.append(f"one given network ({fingerprint(stored[0])})")
    elif stored:
        words.append(f"{len(stored)} given networks ({fingerprint(stored)})")
    elif source.draw is not None:
        words.append(f"networks from your function {_name(source.draw)}")
    if source.dynamics is not None:
        words = [*(words or ["networks"]), f"changed by your dynamics {_name(source.dynamics)}"]
    return " ".join(words)


def label_of(config: Config, scenario: str | None, source_name: str) -> str:
    changed = changed_settings(config, scenario)
    start = f"Scenario {scenario}" if scenario else "The defaults"
    return start + f" with {changed}" * bool(changed) + f", on {source_name}" * bool(source_name)


def label(config: Config, scenario: str | None = None, network: Network | None = None) -> str:
    """Such as 'Scenario mobile with n_sus=6': all that differs from the scenario or defaults."""
    return label_of(config, scenario, name_of_source(Source((network,) if network else ())))
