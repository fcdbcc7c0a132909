"""File formats: pandapower's JSON and Excel, and MATPOWER's cases."""
