"""What a scenario's keys are made of. The schema and each law declare theirs with this."""
