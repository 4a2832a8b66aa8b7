"""IPPO, MAPPO and QMIX on the benchmark's tasks, trained by BenchMARL."""
