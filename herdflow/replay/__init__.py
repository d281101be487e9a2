"""A run as one HTML page that opens offline. It is made from a result alone, as figures are."""
