"""The simulated network, the paper's experiments and the benchmarks."""
