"""How much text is taken. Raise a limit freely, but never lower one: saved files must open."""

FORMULA_LENGTH = 10_000
TOTAL_LENGTH = 100_000
NAME_LENGTH = 100
DEPTH = 50
EXPONENT = 1000

VARIABLES = 200
RANDOM_NAMES = 500
CONSTRAINTS = 200  # of each kind
DEFINITIONS = 5000
CORRELATIONS = 5000

FILE_SIZE = 1_000_000  # also of an unpacked link
LINK_LENGTH = 8000  # what proxies commonly allow in a request line
