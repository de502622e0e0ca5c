"""One rule for duals that are not unique: of all the optimal ones, those nearest zero."""

from bilevel.duals.labelled import Duals, least_duals

__all__ = ["Duals", "least_duals"]
