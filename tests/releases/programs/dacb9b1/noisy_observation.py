"""A study of robustness adds noise to the observation, and then reads it by its fields."""

import numpy as np

import cr_coalition_env as cr

rng = np.random.default_rng(0)


def noisy(observation, action_mask):
    seen = observation + rng.normal(0, 0.05, observation.shape).astype(np.float32)
    return (cr.ObservationView(seen, action_mask)["own_gain"] * action_mask).argmax()


report = cr.evaluate({"noisy": noisy}, 3, n_sus=5, progress=False)
assert np.isfinite(report.scores("noisy")).all()
assert report.summary["noisy"]["switches"].value > 0
