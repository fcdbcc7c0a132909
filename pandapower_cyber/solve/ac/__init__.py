"""The operator's response to one attack, with the AC power flow. Its answers are local optima."""
