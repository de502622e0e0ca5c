"""What a market is made of. Each file writes one kind of thing into both stages, and reads it."""

from formulations.components.component import Component, Participants, Quantities
from formulations.components.market import Market
from formulations.components.system import System

__all__ = ["Component", "Market", "Participants", "Quantities", "System"]
