"""Two policies never move, so the interval of their difference is [0, 0]."""

import baselines
import cr_coalition_env as cr

policies = {
    "non-cooperative": baselines.make_policy("non-cooperative"),
    "stays": lambda observation, action_mask: 0,
}
report = cr.evaluate(policies, 30, n_sus=5, against="non-cooperative", progress=False)
difference = report.summary["stays"]["difference"]
assert (difference.value, difference.low, difference.high) == (0, 0, 0), difference
