"""PPO in Parallel mode, where all SUs move at once."""
