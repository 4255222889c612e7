"""Makes the weights of the learned prior. docs/learned-prior.md describes the method."""
