"""The two failures that a user can act on. Each message names the cause and the mend."""


class InputError(ValueError):
    """A config, file or argument is wrong. The command exits with status 2."""


class RunError(RuntimeError):
    """Valid input, but the run failed: it diverged, or a write did. Exit status 1."""
