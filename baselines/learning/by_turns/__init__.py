"""PPO under the AEC rules, where the effect of each single move can be seen."""
