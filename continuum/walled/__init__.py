"""The domain between walls: a `Floor` is a `Box`, and a `WalledGrid` is a `Grid`."""
