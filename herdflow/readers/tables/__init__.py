"""Delimited text and workbooks, as tables with named columns."""
