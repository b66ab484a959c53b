"""A working plugin and a spec for each kind, and the starter spec.

They are real modules so that the linters read them. `my_law` and `MyLaw` stand for the name.
"""
