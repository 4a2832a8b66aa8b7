"""One episode engine, and the PettingZoo and Gymnasium views of it."""
