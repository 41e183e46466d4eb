"""Real-time dispatch (RTD): its runs, their results, and automatic generation control (AGC)."""
