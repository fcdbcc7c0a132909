"""Firewall, dispatch and reserve planning against cyber attacks on pandapower nets."""
