"""The PettingZoo and Gymnasium interfaces to the engine, and their registration."""
