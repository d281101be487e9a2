"""All that serves the files of earlier releases."""
