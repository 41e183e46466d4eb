"""What is computed: numpy, with no I/O, no clock and no event loop."""
