"""What the equations alone imply: R0, equilibria, their stability, and checks. Only `symbolic` needs sympy."""
