"""The model in time: finite volumes, steps under error control, and py-pde's protocol."""
