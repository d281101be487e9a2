"""The commands, as functions of the same names.

Numerical libraries are imported only once the input has been checked.
"""
