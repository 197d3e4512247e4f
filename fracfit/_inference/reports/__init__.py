"""What the reports show by themselves, with no model of transmission: their trend, their faults and their growth."""
