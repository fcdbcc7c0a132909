"""Choose firewalls from what the steps have shown, and so raise the lower bound."""
