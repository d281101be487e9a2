"""Where things are: the periodic box, its grid, regions and shortest paths."""
