"""The category of the libraries' warnings."""


class ComputationWarning(UserWarning):
    """A computation goes on, but more slowly or less accurately than it should."""
