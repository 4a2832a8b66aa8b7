"""The whole network and partition as one vector, for centralised critics."""

import numpy as np
from gymnasium import spaces

from cr_coalition_env.config import Config
from cr_coalition_env.episode.engine import Engine
from cr_coalition_env.episode.layout import BOUND, DECADES_UNIT


def state_space(config: Config) -> spaces.Box:
    n_sus, n_channels = config.n_sus, config.n_channels
    size = 2 + n_channels + 2 * n_sus * n_channels + 2 * n_sus + n_sus**2
    return spaces.Box(-BOUND, BOUND, (size,), np.float32)


def state_of(engine: Engine, copy: int = 0) -> np.ndarray:
    """Progress, θ, scaled SNRs, known channels, positions over `area_m`, and who is with whom."""
    config, network, leaders = engine.config, engine.network(copy), engine.leaders()[copy]
    positions = np.zeros((config.n_sus, 2)) if network.positions is None else network.positions
    parts = (
        np.array(engine.progress),
        network.availability,
        np.log10(1 + engine.snr()[copy]) / DECADES_UNIT,
        network.known,
        positions / config.area_m,
        leaders[:, None] == leaders,
    )
    return np.concatenate([part.ravel() for part in parts]).clip(-BOUND, BOUND).astype(np.float32)
