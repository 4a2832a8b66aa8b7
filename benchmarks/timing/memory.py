"""The memory of `vector_env(256)`, and whether it grows over a million decisions."""

import argparse
import json
from pathlib import Path

from benchmarks.timing.startup import HERE, run

# It uses only what every release has, since it may run in an earlier checkout.
PLAY = """
import json, numpy as np, psutil, cr_coalition_env as cr
def resident():
    return psutil.Process().memory_info().rss / 2**20
def play(env, rng=np.random.default_rng(0)):
    _, infos = env.reset(seed=int(rng.integers(2**31)))
    for _ in range(env.config.max_cycles):
        masks = infos["action_mask"]
        infos = env.step((rng.random(masks.shape, np.float32) + masks).argmax(axis=-1))[-1]
    return resident()
without = play(cr.vector_env(1))
env = cr.vector_env({copies})
print(json.dumps([without, *(play(env) for _ in range({episodes}))]))
"""
COPIES, EPISODES = 256, 20  # of 200 decisions each


def sizes(checkout: Path, episodes: int) -> list[float]:
    """Give the resident MiB before the environment is made, and after each episode."""
    run(PLAY.format(copies=1, episodes=0), {}, checkout)  # compiling would add its own memory
    return json.loads(run(PLAY.format(copies=COPIES, episodes=episodes), {}, checkout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", type=Path, help="a checkout of an earlier commit to compare")
    before = parser.parse_args().before

    without, _, early, *_, last = sizes(HERE, EPISODES)
    print(f"{early:.1f} MiB after two episodes, of which the environment has {early - without:.1f}")
    print(f"{last / early:.3f} times that after {EPISODES} episodes")
    if before:
        old_without, _, old = sizes(before, 2)
        own = (early - without) / (old - old_without)
        print(f"{early / old:.3f} times as much as before; the environment alone, {own:.3f}")


if __name__ == "__main__":
    main()
