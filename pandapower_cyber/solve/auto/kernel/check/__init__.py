"""Whether one response answers a whole family of attacks. Every proof rests on this folder."""
