"""The likelihood, the simulator of a test, and the quantities that can be estimated."""
