"""The network, the linear program and the constraint families that market runs are built from.

Every kind of run shares this package, so it imports none of them.
"""
