"""What stops a study."""

from formulations.errors import DesignError


class StudyError(DesignError):
    """A study cannot start or go on: its checkpoint does not fit, or its workers are gone."""
