"""The network, the linear program and the constraint families that market runs are built from."""
