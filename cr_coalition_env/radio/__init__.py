"""The physical model: networks, sensing, outcomes, power and the slot."""
