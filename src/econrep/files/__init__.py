"""Reading a table from a file as people really save it.

Whatever the file marks, such as a byte-order mark or a delimiter, is detected. What it leaves in
doubt is an option of `read_table`, and the message that asks for it names the row and column.
"""

from econrep.files.table import read_table

__all__ = ["read_table"]
