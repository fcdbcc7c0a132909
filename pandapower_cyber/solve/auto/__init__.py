"""The auto method: plan, search, prove. `loop.py` calls the three in turn."""
