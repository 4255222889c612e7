"""Makes the weights of the networks and of the learned prior. See docs/architecture.md."""
