"""The errors for a model or a file that cannot be taken as it is written."""


class ModelError(ValueError):
    """A model, or a choice of method for it, that is refused. The message names the cause."""


class FormatError(ModelError):
    """A file that cannot be read for certain, or a model that a format cannot hold."""
