"""`msm`'s tuned constants. Those of the solver, which others share, are at the top of its own module."""

# Far from the root a subsample points the way as well as all the rows do.
FIRST_ROWS, FIRST_UNITS, GROWTH = 20_000, 4096, 5
ROWS_A_PAIR = 40  # of alternatives; on fewer, a factor is lost in the noise
# Simulation adds 1/draws to a pass's variance. Small data can afford many, and a structure's cost more.
SCORES_A_PASS, DRAWS, STRUCTURED_DRAWS = 400_000, (5, 128), (3, 32)  # the least and the most
# Passes that are averaged. It takes more where steps fall short or overshoot: in a structure's parts, after
# failed checks, and after an approach that was not quick.
PASSES, MORE_PASSES, QUICK_APPROACH = 3, 8, 6
MOST_COUNTED_DRAWS = 2048  # of a row that stands for many choices
MOST_SHARE = 0.25  # of the sampling variance, that the simulation may add without a word
ROUNDS = 5  # of averaging and checking, since noise alone may fail one check
GROWING_PASSES = 12  # steps from small loadings are a power iteration, which looks solved long before it is

# The choice of a structure, or of classes.
PARTS, MOST_HELD_OUT = 5, 50_000  # one part is held out, but no more rows than are quick to score
LEAST_UNITS = 20  # so that a part has a few
MOST_FACTORS, POINTS = 10, 64  # they bound the search's cost; all structures are scored on the same points
LEVEL = 2.0  # nats in all. A standard error is more, which suits prediction, but drops true factors
MOST_CLASSES = 8
