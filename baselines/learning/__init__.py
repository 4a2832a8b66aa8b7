"""PPO, and the weights that it writes. Only training needs PyTorch."""
