"""What every long-running process shares: the Faust app, the transaction, HTTP and tokens."""
