"""Every check and warning about a plan or a run. A new warning goes here."""
