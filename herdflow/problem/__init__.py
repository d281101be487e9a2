"""What a scenario asks for, as plain objects: domain, goal, kernels and initial conditions."""
