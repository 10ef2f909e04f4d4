"""`msl`'s tuned constants."""

# The points grow until more would move the estimate by under MOST_MOVE standard errors.
FIRST_POINTS, MOST_POINTS, GROWTH, MOST_MOVE = 16, 1024, 4, 0.1
CHEAP_DRAWS, MOST_DRAWS = 4e6, 3e9  # in a pass: so few that it may start on more points, and too many
# Near a singular covariance the search would follow GHK's own errors, so a firm barrier holds it away while
# the points grow. The maximum often lies there even so, and a faint one then keeps it just inside.
BARRIERS = (0.3, 1e-4)
ROUNDS, STEPS = 12, 60  # BFGS starts again after so many steps, since its coordinates are round only nearby
TOLERANCE, LOOSEST = 0.004, 0.05  # in standard errors: the aim, and what still counts as the maximum
MOST_CONDITION = 1e6  # of the covariance, past which float32 cannot factor it

# Its standard errors.
TRACE = 1e-3  # of the penalty's curvature, which keeps an error finite where the data say nothing
SINGULAR = 0.01  # the least eigenvalue over the mean, relative to independent utilities
STEP, MOST_PARAMETERS = 0.02, 250  # the Hessian's differences, in standard errors, take a pass for each one
LEAST_CURVATURE = 0.1  # as a share of the outer product's, so that a flat spot gives no endless interval
