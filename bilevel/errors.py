"""The error for a model that cannot be solved as it is written."""


class ModelError(ValueError):
    """A model, or a choice of method for it, that is refused. The message names the cause."""
