"""One time step under given firewalls: its dispatch, its attacks and their cuts."""
