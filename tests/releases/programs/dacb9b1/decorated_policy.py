"""A decorator supplies the policy's argument. It scores as the same policy does undecorated."""

import functools

import numpy as np

import cr_coalition_env as cr


def with_view(policy):
    @functools.wraps(policy)
    def wrapper(observation, action_mask):
        return policy(cr.ObservationView(observation, action_mask))

    return wrapper


def selfish(view):
    return (view["own_gain"] * view["consent"]).argmax()


def plain(observation, action_mask):
    return selfish(cr.ObservationView(observation, action_mask))


report = cr.evaluate({"decorated": with_view(selfish), "plain": plain}, 3, n_sus=5, progress=False)
np.testing.assert_array_equal(report.scores("decorated"), report.scores("plain"))
