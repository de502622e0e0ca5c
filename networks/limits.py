"""Limits on input and tolerances of its checks, each with its reason."""

# Far above real use: the largest PGLib file has 78,484 buses and is under 30 MB.
MAX_FILE_BYTES = 200_000_000
# A PyPSA network may hold a year of time series besides the stretch that is read.
MAX_NETWORK_BYTES = 4_000_000_000
# Components times snapshots read: each attribute of a kind is then at most 80 MB as floats.
MAX_NETWORK_CELLS = 10_000_000
MAX_BUSES = 200_000
MAX_ROWS = 1_000_000
MAX_SCENARIOS = 1_000_000
# More than a leap year of five-minute periods.
MAX_PERIODS = 110_000
# Rows of one table that vary, times periods: each is checked in every period, in 400 MB.
MAX_VARIED = 2_000_000
# A full matrix of this many farms is factorised in seconds.
MAX_CORRELATED_FARMS = 2000
# Scenarios times periods times farms and uncertain loads: 400 MB as floats.
MAX_CELLS = 50_000_000
# Variables of a MATPOWER file whose values are kept. Its column names alone are 53.
MAX_SCRIPT_VALUES = 200
# Each search for a near name reads every bus, so only the first few dead ends get one.
SLIPS_SOUGHT = 20
# A workbook is a zip archive, and a small one can unpack to fill the memory.
MAX_UNPACKED_BYTES = 500_000_000
# Solvers read 1e20 as infinity, and lose every digit that matters well before it.
MAX_MAGNITUDE = 1e12

# Three scenarios of 0.333333 pass, and are rescaled. Three of 0.33 may hide a missing row.
PROBABILITY_TOLERANCE = 1e-5
# Relative error that arithmetic on the user's numbers can leave behind.
ROUNDING = 1e-9
# How far, relative to its size, a solver may leave a store's level or a unit's output past a limit.
SOLVER_SLACK = 1e-6
# A correlation matrix printed to two decimals can have an eigenvalue this far below zero.
CORRELATION_ROUNDING = 1e-2
# The points of a straight cost curve, printed to five decimals, give slopes that differ by 1e-5.
PRICE_ROUNDING = 1e-4
# How far a spreadsheet's display of a total, which is what it exports, may be from the total.
DISPLAYED = 1e-2
