"""The model in time: steps under error control, and py-pde's protocol."""
