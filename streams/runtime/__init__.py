"""What every service shares: the Faust app, the fenced transaction, checkpoints, HTTP and tokens.

A service runs either as a `worker`, which shares partitions with others, or as a `singleton` for the whole market.
"""
