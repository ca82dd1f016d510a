"""When a cell first meets a condition on its counts. `choice.py` leads."""
