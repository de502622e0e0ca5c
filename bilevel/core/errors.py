"""The errors for a model, a file or a claim that cannot be taken as it is."""


class ModelError(ValueError):
    """A model, or a choice of method for it, that is refused. The message names the cause."""


class FormatError(ModelError):
    """A file that cannot be read for certain, or a model that a format cannot hold."""


class Unsuited(Exception):
    """A problem lacks the structure that a method needs. The message is a clause that says how."""


class Rejected(Exception):
    """A claim fails its certificate. The message is a clause that says how."""


class Stopped(Exception):
    """A search cannot go on, and ends with what it has. The message is a sentence that says why."""


class OutOfTime(Exception):
    """The deadline has passed, or the user has interrupted."""
