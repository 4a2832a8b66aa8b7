"""PPO in AEC mode, where the effect of each single move can be seen."""
