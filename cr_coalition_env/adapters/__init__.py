"""Adapters for RL libraries. Each module needs its own extra."""
