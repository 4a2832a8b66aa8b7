"""PPO under the Parallel rules, where all SUs move at once."""
