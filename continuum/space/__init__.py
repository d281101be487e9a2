"""Where things are. `Box` and `Grid` wrap round; `Floor` and `WalledGrid` are the walled side."""
