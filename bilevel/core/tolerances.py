"""Every numerical tolerance of the engine, each with its reason."""

FEASIBILITY = 1e-6
"""A verified row may be off by this share of its largest term: ten times what solvers allow."""

BASIC = 1e-7
"""A basic variable may pass its bound by this much: the usual allowance of a simplex code."""

ROUNDING = 1e-11
"""A result this small beside the terms that made it is rounding noise, and counts as zero."""

LAST_DIGITS = 1e-15
"""The relative error of a few floating-point operations on numbers that are exact."""

PIVOT = 1e-9
"""A smaller pivot, in rows scaled to a largest entry of 1, would make the next basis singular."""

TIE_BREAK = 1e-8
"""Costs are moved by up to this share to part tied bases: below what any solver resolves."""

MASTER = 1e-9
"""The master LP's feasibility: well inside `BASIC`, so that its points pass in the recourse."""

PROBABILITY = 1e-6
"""Probabilities may miss a sum of 1 by this much, as those rounded for a file do."""

CURVATURE = 1e-10
"""With a unit diagonal, a Hessian's eigenvalue this far below zero is rounding, not concavity."""

OPTIMALITY = 1e-7
"""A verified follower may miss its optimum by this share of its objective's terms."""

STATIONARITY = 1e-6
"""Verified duals may miss a follower's gradient by this share of the terms that make it up."""

SOLVER = 1e-8
"""What solvers are asked for on scaled rows: a hundredth of what verification allows."""

MIXED_INTEGER = 1e-7
"""The same for branch and bound, which cuts off true optima when it is asked for more."""

STRICT = 2e-6
"""A strict inequality is cleared by this share of its largest term: twice `FEASIBILITY`."""

LEAST_GAP = 1e-7
"""No floating-point solver proves a smaller relative gap, so asking for less asks for this."""

REGULARISATION = 1e-9
"""Makes a degenerate active set's equations solvable; refinement then removes its effect."""

BINDING = 1e-6
"""A row with less slack may have a price: ten times `BASIC`, so that no solver's noise decides."""

NEARLY_BINDING = (1e-5, 1e-4, 1e-3)
"""The slacks to try next. Where costs barely bend, rounding leaves an optimum so far off a kink."""

CANCELLATION = 1e-10
"""A dual that moves this little beside the terms that move it stands still: see `ROUNDING`."""

SETTLED = 1e-12
"""Least-squares duals are final once they change by less than this share of their size."""

PRICED = 1e-7
"""A follower's reduced cost below this share of a small cost is a tie: ten times `TIE_BREAK`."""

SAFE_BIG_M = 1e5
"""Times `MIXED_INTEGER`, a greater big-M lets a whole hundredth through: SOS1 does better."""

LARGEST_BIG_M = 1e8
"""Beyond this a big-M row spans too many digits for a solver's proof, and counts as unproved."""

LARGEST_BOUND = 1e12
"""A derived bound beyond this would only harm a solver's arithmetic, and is dropped."""

RESOLUTION = 1e-6
"""With the least cost scaled to 1, branch and bound cannot tell objectives this close apart."""

EXACT = 1e-13
"""The gap to which cutting planes take the final point, so that it is a true vertex with prices."""

PATH = 1e-9
"""A traced value or dual may pass its bound by this much. Paths are pivoted, not iterated to."""

STRAYED = 1e-5
"""A path that passes a bound by this much has been lost to rounding, and proves nothing."""

ABSORB = 1e-7
"""A smaller pivot is left to a path's coupling equations, and not put in a scenario's own."""

DISTANT = 5e5
"""SCIP's relative tolerance lets a greater slack be off by 0.05, so its bound is first left out."""

FARTHEST = 1e10
"""A slack this large is rounded by more than `FEASIBILITY`, so no proof with it is believed."""

INFINITE = 1e20
"""A bound of this size is none, as it is for HiGHS and SCIP."""

FAR = 1e8
"""A limit this far out stands for none, so a tolerance grows with it no further."""

LARGE = 1e7
"""The region search gives up on values beyond this, where its absolute tolerances mean nothing."""

COST_SPREAD = 1e12
"""Costs that span this, centred on 1, still leave the least a hundred times `SOLVER`."""

NEWTON_SHIFT = 1e-12
"""`REGULARISATION` for polishing, where a greater one slows refinement on stiff networks."""

FLAT = 1e-13
"""A direction with this share of the largest curvature has none: `PIVOT` would drop real ones."""

SAFE_PIVOT = 1e-5
"""A smaller pivot gives huge duals, which a violation within `BASIC` is not worth."""

WIDENING = 2e-6
"""Bounds are moved out by up to this much to part coinciding walls: far above their rounding."""
