"""What a policy and a planner are, and how they are asked for actions on an engine."""
