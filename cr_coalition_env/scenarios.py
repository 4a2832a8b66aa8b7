"""Named settings to report on, and how a scenario, a config and keywords combine."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config

SCENARIOS: Mapping[str, Config] = MappingProxyType(
    {
        "paper": Config(),
        "small": Config(n_sus=4),
        "crowded": Config(n_sus=20),
        "mobile": Config(speed_kmh=36, max_cycles=50),
        "changing-traffic": Config(traffic_every_s=60, max_cycles=80),
    }
)


def combine(config: Config | None, settings: Mapping[str, Any]) -> Config:
    """Keywords override what `config` sets, which overrides the `scenario` keyword."""
    if config is not None and not isinstance(config, Config):
        raise ValueError(f"config is {config!r}; it must be a Config, such as Config.load(path)")
    changes = dict(settings)
    scenario = changes.pop("scenario", None)
    for name in changes:
        if name not in Config.model_fields:
            others = ["scenario", "config", "network", "render_mode"]
            raise unknown_name("setting", name, [*Config.model_fields, *others])
    if scenario is None:
        return (config or SCENARIOS["paper"]).replace(**changes)
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown_name("scenario", scenario, SCENARIOS)
    given = config.model_dump(exclude_unset=True) if config else {}
    return SCENARIOS[scenario].replace(**{**given, **changes})
