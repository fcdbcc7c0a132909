"""The lower bound: logic-based Benders cuts from each step's duals, and the master problem over them."""
