"""How much text is taken. Raise a limit freely, but never lower one: saved files must open."""

FORMULA_LENGTH = 2_000_000  # a covariance of 300 names, at full precision
TOTAL_LENGTH = 3_000_000
NAME_LENGTH = 100
DEPTH = 50
EXPONENT = 1000
STEPS = 1_000_000  # values that indices take, over all loops
MEMBERS = 100_000  # of a family

VARIABLES = 5000
RANDOM_NAMES = 5000
CONSTRAINTS = 5000  # lines of each kind
ROWS = 10_000  # comparisons of each kind, once written out
DEFINITIONS = 5000
CORRELATIONS = 5000

FILE_SIZE = 8_000_000
LINK_LENGTH = 8000  # what proxies commonly allow in a request line
WRITTEN_LINK = 7600  # which leaves room there for the path and the settings
UNPACKED_LINK = 1_000_000
