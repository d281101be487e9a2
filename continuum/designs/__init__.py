"""Where herders should stand, and how many it takes."""
