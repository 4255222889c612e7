"""Studying the methods on one problem: `compare` races settings, `analyze` applies the theory."""
