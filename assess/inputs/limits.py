"""Limits on input, well above real use. Each is checked before the memory is taken."""

MAX_TABLE_BYTES = 500_000_000
MAX_UNPACKED_WORKBOOK_BYTES = 2_000_000_000
MAX_TABLE_CELLS = 100_000_000
MAX_TABLE_COLUMNS = 16_384
MAX_TABLE_ROWS = 20_000_000
MAX_ROW_BYTES = 1_000_000
MAX_CELL_CHARACTERS = 131_072
MAX_ROWS_ABOVE_HEADER = 500
MAX_CELLS_ABOVE_HEADER = 20_000
MAX_MATRIX_CELLS = 1_000_000
"""Of a table with years across, or no header over its row names."""

MAX_SPARSE_SHEET_CELLS = 1_000_000
MAX_CELLS_FOR_EACH_FILLED = 50
"""In a sheet larger than that."""
MAX_REPETITIVE_WORKBOOK_BYTES = 20_000_000
MAX_PACKING = 100
"""How many times its own size a workbook may unpack to, past that."""

MAX_CONFIG_BYTES = 1_000_000
MAX_CONFIG_DEPTH = 30
MAX_CONFIG_ALIASES = 1_000
MAX_CONFIG_VALUES = 200_000
"""Counted with every alias expanded."""
