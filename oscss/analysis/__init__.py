"""What is done with a fitted model, and what it is compared with."""
