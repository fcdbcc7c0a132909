"""What both methods run under: a clock, the bounds, and a progress bar."""
