"""The kernel's proposer, which suggests responses and branches to decide. The kernel judges them afresh."""
