"""What all work needs of the process: errors, warnings, progress, memory and threads."""
