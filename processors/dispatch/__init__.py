"""Real-time dispatch: the RTD model, its prices, and AGC."""
