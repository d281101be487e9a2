"""The scripts of an experiment. They are copied out, and run without herdflow."""
