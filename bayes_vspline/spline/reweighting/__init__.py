"""Estimating what differs from row to row: Student-t weights, and the stiffness of each gap."""
