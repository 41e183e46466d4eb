"""How it flows: the Faust app, Kafka in and out, checkpoints, replay and metrics."""
