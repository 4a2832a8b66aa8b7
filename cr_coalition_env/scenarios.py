"""Named configs, and how a scenario, a config and keywords combine."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from cr_coalition_env.checks import unknown_name
from cr_coalition_env.config import Config, given_settings

SCENARIOS: Mapping[str, Config] = MappingProxyType(
    {
        "paper": Config(),
        "small": Config(n_sus=4),
        "crowded": Config(n_sus=20),
        "mobile": Config(speed_kmh=36, max_cycles=50),
        "changing-traffic": Config(traffic_every_s=60, max_cycles=80),
        "imperfect": Config(
            switch_cost=0.1, false_alarm=0.1, missed_detection=0.1, reward="realized"
        ),
        "earlier-held": Config(partner_interference="earlier", external_interference="held"),
        "earlier-held-total": Config(
            partner_interference="earlier", external_interference="held", consent_rule="total"
        ),
        "costly": Config(enquiry_cost=0.05),
        "shared": Config(division="surplus"),
    }
)


def combine(config: Config | None, settings: Mapping[str, Any]) -> Config:
    """Merge a config and keywords into one checked config.

    Keywords override `config` and the scenario. Those two must otherwise agree.
    """
    if config is not None and not isinstance(config, Config):
        raise ValueError(f"config is {config!r}; it must be a Config, such as Config.load(path)")
    changes = dict(settings)
    scenario = changes.pop("scenario", None)
    if scenario is None:
        return Config.replace(config or SCENARIOS["paper"], **changes)
    if not isinstance(scenario, str) or scenario not in SCENARIOS:
        raise unknown_name("scenario", scenario, SCENARIOS)
    given = given_settings(config) if config else {}
    conflicts = {
        name: value
        for name, value in SCENARIOS[scenario].model_dump(exclude_unset=True).items()
        if given.get(name, value) != value and name not in changes
    }
    if conflicts:
        asked, held = (", ".join(f"{n}={v[n]!r}" for n in conflicts) for v in (conflicts, given))
        raise ValueError(
            f"the scenario {scenario!r} sets {asked}, but the config sets {held}. Leave these out "
            "of the config, or give the values that you want as keywords or flags"
        )
    return SCENARIOS[scenario].replace(**{**given, **changes})


def for_drawing(config: Config | None, settings: Mapping[str, object]) -> Config:
    """Combine the settings for drawing networks, before the number of SUs is known."""
    return combine(config, {**settings, "max_power_w": SCENARIOS["paper"].max_power_w})
