"""Your own channel model: log-normal shadowing of 8 dB on top of ours."""

import sys

import baselines
import cr_coalition_env as cr


def shadowed(rng):
    """Draw everything from `rng`, so that every policy meets the same networks."""
    network = cr.Network.random(seed=rng)
    shadowing = 10 ** (rng.normal(0, 8, (network.n_sus, 1)) / 10)
    return cr.Network(
        network.gains * shadowing, network.availability, network.known, network.positions
    )


episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 200
policies = {name: baselines.make_policy(name) for name in ("switch-rule", "learned")}
print(report := cr.evaluate(policies, episodes, network=shadowed))
