"""Where things are: the box, its grid, fields on that, and regions."""
