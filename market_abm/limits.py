"""Limits on what a file or a call may ask for. Each lies well above real use; docs/limits.md lists them."""

MAX_FILE_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_NESTING = 32
MAX_FORMULA_CHARACTERS = 200
MAX_FORMULA_NESTING = 20  # brackets, powers and minus signs

MAX_BUYERS = 2_000_000
MAX_GOODS = 200_000
MAX_VALUES = 50_000_000  # cells of a dense market, or entries of a sparse one
MAX_CELLS_PER_VALUE = 4  # a table may have this many times MAX_VALUES cells, with its names and unused columns
MAX_SHEET_CELLS = 20_000_000
MAX_LINE_CHARACTERS = 64 * 2**20
MAX_COMPLETED_VALUES = 10_000_000  # users times movies, in the movie recipe

# Products and ratios of a few such numbers stay finite in double precision.
SMALLEST_NUMBER = 1e-60
LARGEST_NUMBER = 1e60

MAX_STEPS = 10**10
MAX_RECORDED_PRICES = 25_000_000  # rows times goods, when record_every is given
MAX_LOGGED_TIES = 1_000_000
MAX_LOGGED_ORDERS = 100_000  # sums that one buyer puts on one option in one round
MAX_EVENTS = 1_000

MAX_EXACT_VALUES = 100_000  # buyers times goods
MAX_EXACT_DIGITS = 4_000  # Python refuses to print integers of more than 4,300 digits
