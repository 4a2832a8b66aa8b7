"""One file a policy. Each is a `Baseline` that says how to `choose`."""
