"""The limits on input. Anything past them is refused before it can cost time or memory."""

FILE_BYTES = 2_000_000
#: SBML and JSON spend most of their bytes on markup and annotations. Also for a contact matrix.
MARKUP_BYTES = 30_000_000
#: Levels of XML elements.
MARKUP_NESTING = 1_000
#: An edge list or a Matrix Market file. Reading takes about 500 bytes of memory a line.
GRAPH_BYTES = 150_000_000
GRAPH_LINES = 5_000_000
CLASSES = 2_000
REACTIONS = 10_000
GROUPS = 2_000
#: Those of a model of groups whose sums are not written out.
CLASSES_IN_GROUPS, REACTIONS_IN_GROUPS = 20_000, 60_000
NAME_LENGTH = 100
#: Levels of brackets, powers and functions, definitions included.
NESTING = 50
#: A numerical exponent, or the product of nested ones.
EXPONENT = 100
#: Individuals of one class on one side of a reaction.
COEFFICIENT = 1_000
#: Digits of a number, and its power of ten.
DIGITS = 300
#: Symbols and numbers in one expression, definitions expanded.
EXPRESSION_SIZE = 50_000
READING_SECONDS = 10
#: A longer file may take three times as long to read.
LONG_BYTES = 100_000
