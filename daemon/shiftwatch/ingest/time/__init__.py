"""Times: how a batch stores them (`column`), and how they are read from text and numbers.

`parser` reads one time in any spelling. `scanner` reads a whole column of the common spellings in compiled code.
"""
