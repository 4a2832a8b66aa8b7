"""One file a policy. Each is a callable `(observation, action_mask) -> action`."""
