"""What steers the herders. One law to a file."""
