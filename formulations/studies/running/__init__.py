"""Working through the points of a study, anywhere, and keeping each one that is finished."""
