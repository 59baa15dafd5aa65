"""The bench: an emulated vehicle and ECU, scenarios, studies and benchmarks."""
