"""Every heuristic and every setting of speed. A fault here costs time, and never a proof."""
