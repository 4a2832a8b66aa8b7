"""Your own formation algorithm, which sees the whole game and so is marked centralised.

From the command line: cr-coalition evaluate --policy examples/formation_algorithm.py:MaxMin
"""

import argparse

import baselines


class MaxMin:
    """Make the move with consent that most raises the lowest payoff in the network."""

    def act(self, observations, rewards, infos, game, partition):
        return {agent: self.move(game, partition, int(agent[3:])) for agent in observations}

    def move(self, game, partition, su):
        action, best = 0, game.payoffs(partition).min()  # 0 stays
        for switch in game.switches(partition, su):
            lowest = game.payoffs(game.after(partition, switch)).min()
            if lowest > best and not switch.refused_by:
                action, best = switch.action, lowest
        return action


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("episodes", type=int, nargs="?", default=30)
    episodes = parser.parse_args().episodes
    report = baselines.compare({"max-min": MaxMin()}, episodes, n_sus=7, max_cycles=8)
    print(report)
    print(report.summary["max-min"]["worst_off_difference"])
