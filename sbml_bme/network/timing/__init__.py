"""What time does to a network: switches, events, doses and a steady start."""
