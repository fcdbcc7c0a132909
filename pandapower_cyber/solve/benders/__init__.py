"""The default method: logic-based Benders over the firewalls, with classical Benders in each step."""
