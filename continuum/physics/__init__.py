"""What moves them: the push, the control law, the coupled model, and its rates of decay."""
