"""How far each copy's partition is from Nash stability."""

import numpy as np

from cr_coalition_env.episode.batch import EpisodeBatch
from cr_coalition_env.episode.monitor import Stability
from cr_coalition_env.game.switches import are_open


def stabilities(batch: EpisodeBatch, needs_consent: bool) -> list[Stability]:
    """Compute each copy's `Game.stability_gap`, and whether any of its payoffs is sampled."""
    offers = batch.all_offers()
    is_open = are_open(offers, needs_consent)
    gaps = offers["own_gain"].max(axis=2, where=is_open, initial=0).sum(axis=1)
    are_sampled = np.asarray(batch.partitions.sus["estimated"].any(axis=1))
    return list(zip(gaps, are_sampled, strict=True))
