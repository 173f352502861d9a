"""Array code turned into machine code: one loop in place of a pass over memory for each operation.

A function is traced with `symbols`, becomes a `program`, and is compiled by LLVM in a tenth of a second or less.
"""
