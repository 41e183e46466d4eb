"""A market in a closed loop: dispatch, AGC, and units that follow with lag and error."""
