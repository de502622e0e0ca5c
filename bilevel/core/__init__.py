"""What every part of the engine shares: the problem, its algebra, tolerances and errors."""

from bilevel.core.preloading import leave_libraries_lazy

leave_libraries_lazy()
