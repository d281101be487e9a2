"""Floor plans and other shapes."""
