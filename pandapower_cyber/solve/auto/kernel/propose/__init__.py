"""Guesses at responses and at branches to decide. Nothing here is trusted."""
